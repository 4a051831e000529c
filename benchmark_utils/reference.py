"""x* and the measures taken against it. One process computes x*, and the others read it."""

import hashlib
import warnings
import zipfile
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

import numpy as np
from benchopt.benchmark import get_running_benchmark
from filelock import FileLock
from scipy import sparse

import sagd
from benchmark_utils.freshness import CODE_DIGEST
from benchmark_utils.text import tell
from sagd._arrays import Vector
from sagd._blas import serial_blas
from sagd._diagnosis import explain_uncertified


class Reference:
    """The solution of a problem, and how far a point is from it."""

    def __init__(self, problem: sagd.Problem) -> None:
        self._problem = problem
        self._solution = _stored_solution(problem)
        with serial_blas():
            self._value = problem.value(self._solution)
            error = problem._certificate(self._solution, problem.mu)
        if complaint := explain_uncertified(problem, self._solution, error):
            tell(f"Warning: {complaint}")
        self._constants = {
            "reference_error": error,
            "condition": problem.L_max / problem.mu,
            "tau_star": float(problem._theory.best_pair()[1]),
        }

    def measure(self, x: Vector) -> dict[str, float]:
        problem = self._problem
        with serial_blas(), np.errstate(over="ignore", invalid="ignore"):
            value, gradient = problem.value(x), problem.gradient(x)
            return {
                "value": value,
                "distance": float(np.linalg.norm(np.ravel(x) - self._solution)),
                # Rounding can put f(x) a few ulps below f(x*).
                "suboptimality": max(value - self._value, 0.0),
                "grad_norm": float(np.linalg.norm(gradient)),
                **self._constants,
            }


reference_for = lru_cache(maxsize=1)(Reference)


def _stored_solution(problem: sagd.Problem) -> Vector:
    if (cache := get_running_benchmark().get_cache_location()) is None:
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
