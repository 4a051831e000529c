"""The Gram matrix X'X / n and its extreme eigenvalues, without a copy of X."""

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import LinearOperator, eigsh

from .._input.arrays import Matrix, Vector
from .._kernels.rows import as_rows
from .._kernels.sweeps import add_sparse_gram

MAX_GRAM_FEATURES = 2000
_BLOCK_ENTRIES = 2**17
_MIN_BLOCK_ROWS = 256
# Above this share of non-zeros, BLAS on dense blocks beats the sparse kernel.
_BLAS_DENSITY = 0.2


def has_small_gram(X: Matrix) -> bool:
    """Tell whether a d x d matrix is affordable, which it never is for wide data."""
    return bool(X.shape[1] <= min(X.shape[0], MAX_GRAM_FEATURES))


def gram(X: Matrix, weights: Vector | None = None) -> Vector:
    """Return X' diag(weights) X / n."""
    n, d = X.shape
    total = np.zeros((d, d))
    if sparse.issparse(X) and X.nnz < _BLAS_DENSITY * n * d:
        add_sparse_gram(as_rows(X), np.ones(n) if weights is None else weights, total)
        return (total + np.tril(total, -1).T) / n
    size = max(_MIN_BLOCK_ROWS, _BLOCK_ENTRIES // d)
    if weights is None and not sparse.issparse(X):
        size = n
    for start in range(0, n, size):
        block = X[start : start + size]
        if sparse.issparse(block):
            block = block.toarray()
        if weights is not None:
            block = block * np.sqrt(weights[start : start + size, None])
        total += block.T @ block
    return total / n


def smallest_eigenvalue(X: Matrix) -> float:
    """Return a lower bound on the smallest eigenvalue of X'X / n: 0 if it costs too much."""
    if not has_small_gram(X):
        return 0.0
    matrix = gram(X)
    rounding = sum(X.shape) * np.finfo(float).eps * matrix.trace()
    lowest = linalg.eigvalsh(matrix, subset_by_index=(0, 0), check_finite=False)[0]
    return max(0.0, float(lowest - rounding))


def largest_eigenvalue(X: Matrix) -> float:
    """Return the largest eigenvalue of X'X / n, for an X that is not all zero."""
    n, d = X.shape
    if d <= 64:
        return float(linalg.eigvalsh(gram(X))[-1])
    operator = LinearOperator((d, d), lambda v: X.T @ (X @ v) / n, dtype=float)
    start = np.random.default_rng(0).standard_normal(d)
    return float(eigsh(operator, k=1, v0=start, tol=1e-8, return_eigenvectors=False)[0])
