"""x* and the measures taken against it. One process computes x*, and the others read it."""

import hashlib
import os
import zipfile
from contextlib import suppress
from functools import lru_cache

import numpy as np
from filelock import FileLock
from scipy import sparse

import sagd
from sagd.benchmark.hooks import cache_folder
from sagd.benchmark.posing.parts import constants_of, files_of
from sagd.benchmark.running.freshness import digest_of
from sagd.harness import Reference


@lru_cache(maxsize=1)
def reference_for(problem: sagd.Problem) -> Reference:
    if (cache := cache_folder()) is None:
        return Reference(problem)
    path = cache / "solutions" / f"{_fingerprint(problem)}.npz"
    path.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(path.with_suffix(".lock")):
        # A file cut short by a killed run fails its checksum, and is written again.
        with suppress(OSError, ValueError, EOFError, zipfile.BadZipFile), np.load(path) as stored:
            x, (error, spent, exists) = stored["x"], stored["facts"].tolist()
            return Reference(problem, (x, error, spent, bool(exists)))
        if not (reference := Reference(problem)).is_unfinished:
            np.savez(path, x=reference.x, facts=np.array(reference.stored[1:], float))
        return reference


def _fingerprint(problem: sagd.Problem) -> str:
    X, budget = problem.X, os.environ.get("SAGD_REFERENCE_SECONDS")
    parts = [(getattr(x, "name", x), constants_of(x)) for x in (problem.loss, problem.penalty)]
    code = digest_of(*files_of(*(name for name, _ in parts)))
    numbers = problem.lmbd, problem.strength, problem.fit_intercept, X.shape, problem.y.shape
    digest = hashlib.sha256(repr((code, budget, parts, numbers)).encode())
    weights = () if problem.sample_weight is None else (problem.sample_weight,)
    matrix = (X.data, X.indices, X.indptr) if sparse.issparse(X) else (X,)
    for array in (problem.y.T, *weights, *matrix):
        digest.update(array.data)
    return digest.hexdigest()[:32]
