"""Rows of length 1."""

import numpy as np
from scipy import sparse

from .._input.arrays import Matrix
from .._input.limits import check_memory
from .problem import Problem


def with_unit_rows(problem: Problem) -> Matrix:
    """Scale each row to length 1; empty rows stay empty."""
    X = problem.X
    check_memory(16 * X.nnz if sparse.issparse(X) else X.nbytes, "scaling the rows of X")
    norms = np.sqrt(problem._squared_norms)
    norms[norms == 0] = 1.0
    if not sparse.issparse(X):
        return X / norms[:, None]
    values = X.data / np.repeat(norms, np.diff(X.indptr))
    return sparse.csr_matrix((values, X.indices, X.indptr), X.shape)
