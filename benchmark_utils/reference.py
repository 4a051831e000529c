"""x* and the measures taken against it. One process computes x*, and the others read it."""

import hashlib
import zipfile
from contextlib import suppress
from functools import lru_cache

import numpy as np
from filelock import FileLock
from scipy import sparse

import sagd
from benchmark_utils.freshness import CODE_DIGEST
from benchmark_utils.hooks import cache_folder
from sagd.harness import Reference


@lru_cache(maxsize=1)
def reference_for(problem: sagd.Problem) -> Reference:
    if (cache := cache_folder()) is None:
        return _compute(problem)
    path = cache / "solutions" / f"{_fingerprint(problem)}.npz"
    path.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(path.with_suffix(".lock")):
        # A file cut short by a killed run fails its checksum, and is written again.
        with suppress(OSError, ValueError, EOFError, zipfile.BadZipFile), np.load(path) as stored:
            return Reference(problem, (stored["x"], float(stored["error"])))
        if not (reference := _compute(problem)).is_unfinished:
            np.savez(path, x=reference.x, error=reference.error)
        return reference


def _compute(problem: sagd.Problem) -> Reference:
    return Reference(problem)


def _fingerprint(problem: sagd.Problem) -> str:
    X = problem.X
    digest = hashlib.sha256(repr((CODE_DIGEST, problem.loss, problem.lmbd, X.shape)).encode())
    for array in (problem.y, *((X.data, X.indices, X.indptr) if sparse.issparse(X) else (X,))):
        digest.update(array.data)
    return digest.hexdigest()[:32]
