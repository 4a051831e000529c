"""x* and the measures taken against it. One process computes x*, and the others read it."""

import hashlib
import warnings
import zipfile
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

import numpy as np
from filelock import FileLock
from scipy import sparse

import sagd
from benchmark_utils.freshness import CODE_DIGEST
from benchmark_utils.hooks import cache_folder
from benchmark_utils.text import tell
from sagd.harness import Reference
from sagd.kit import Vector


@lru_cache(maxsize=1)
def reference_for(problem: sagd.Problem) -> Reference:
    reference = Reference(problem, _stored_solution(problem))
    if reference.complaint:
        tell(f"Warning: {reference.complaint}")
    return reference


def _stored_solution(problem: sagd.Problem) -> Vector:
    if (cache := cache_folder()) is None:
        return _compute(problem)
    path = Path(cache, "solutions", f"{_fingerprint(problem)}.npz")
    path.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(path.with_suffix(".lock")):
        # A file cut short by a killed run fails its checksum, and is written again.
        with suppress(OSError, ValueError, EOFError, zipfile.BadZipFile), np.load(path) as stored:
            return stored["solution"]
        solution = _compute(problem)
        np.savez(path, solution=solution)
        return solution


def _compute(problem: sagd.Problem) -> Vector:
    # Reference gives this warning itself, so that it also comes with a stored x*.
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"x\* is certified")
        return problem.solution()


def _fingerprint(problem: sagd.Problem) -> str:
    X = problem.X
    digest = hashlib.sha256(repr((CODE_DIGEST, problem.loss, problem.lmbd, X.shape)).encode())
    for array in (problem.y, *((X.data, X.indices, X.indptr) if sparse.issparse(X) else (X,))):
        digest.update(array.data)
    return digest.hexdigest()[:32]
