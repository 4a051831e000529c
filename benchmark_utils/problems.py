"""From a dataset's arrays and the objective's parameters to a Problem, built once."""

from typing import Any

import numpy as np
from scipy import sparse

import sagd
from sagd import _checks
from sagd._arrays import Matrix, as_matrix
from sagd._limits import check_memory

# benchopt makes a new objective for each solver and repetition; they share the last problem.
# The entry holds X and y, so that their ids are not used again.
_latest: dict[str, tuple[sagd.Problem, Any, Any]] = {}


def shared_problem(
    X: Any, y: Any, loss: str, reg: float, lmbd: float | None, normalize: bool
) -> sagd.Problem:
    """Return the problem, the same object while the arguments stay the same; or raise."""
    key = repr((id(X), id(y), loss, reg, lmbd, normalize))
    if entry := _latest.get(key):
        return entry[0]
    _latest.clear()
    if normalize not in (True, False):
        raise ValueError(f"normalize must be True or False, got {normalize!r}")
    matrix = as_matrix(X)
    if lmbd is None:
        lmbd = _checks.positive("reg", reg) / matrix.shape[0]
    problem = sagd.Problem(matrix, y, loss, lmbd)
    if normalize:
        problem = sagd.Problem(_with_unit_rows(problem), problem.y, loss, lmbd)
    _latest[key] = problem, X, y
    return problem


def _with_unit_rows(problem: sagd.Problem) -> Matrix:
    """Scale each row to length 1; empty rows stay empty."""
    X = problem.X
    check_memory(16 * X.nnz if sparse.issparse(X) else X.nbytes, "scaling the rows of X")
    norms = np.sqrt(problem._squared_norms)
    norms[norms == 0] = 1.0
    if not sparse.issparse(X):
        return X / norms[:, None]
    values = X.data / np.repeat(norms, np.diff(X.indptr))
    return sparse.csr_matrix((values, X.indices, X.indptr), X.shape)
