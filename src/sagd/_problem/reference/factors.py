"""Ways to divide by a Hessian, from the cheapest to those that survive dirty data."""

from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import linalg, sparse

from ..._input.arrays import Matrix, Vector
from ..._kernels.rows import as_rows
from ..._kernels.sweeps import fill_scaled_norms
from ..spectrum import BLAS_NS, MAX_GRAM_FEATURES, gram, gram_diagonal, gram_row_ns

if TYPE_CHECKING:
    from .hessian import Hessian, Reads

Divide = Callable[[Vector], Vector]

_HEAVY_ROWS, _LARGEST_DENSE_FACTOR = 1000, 6000
_MAX_HELD_ENTRIES = 2**24
# With a smaller reciprocal condition number, once scaled, Cholesky may leave no correct digit.
_LEAST_RCOND = 1e-14
# Wide data up to this width is factored as tall data is.
_FEW_FEATURES = 256
# In multiply-adds: a QR factor that always beats conjugate gradients, and the largest one made.
_CHEAP_QR, _COSTLIEST_QR = 2e8, 1e11
# Past this condition number, conjugate gradients on wide data are not worth a try.
_HOPELESS_CONDITION = 1e9


def _is_narrow(n: int, d: int) -> bool:
    return d <= min(max(n, _FEW_FEATURES), MAX_GRAM_FEATURES)


def _is_short(n: int, d: int) -> bool:
    return n < d and n * d <= _MAX_HELD_ENTRIES and n <= MAX_GRAM_FEATURES


def factor_ns(X: Matrix) -> float:
    """Return a rough cost of `best_factor`; inf where there is none."""
    n, d = X.shape
    if _is_narrow(n, d):
        return n * gram_row_ns(X) + BLAS_NS * d**3 / 2
    return 8 * BLAS_NS * n * n * d if _is_short(n, d) else np.inf


def best_factor(hessian: "Hessian") -> "Reads[tuple[Divide | None, bool]]":
    """Return a way to divide, if any, and whether it is accurate enough to stand alone."""
    n, d = hessian.X.shape
    if _is_narrow(n, d):
        yield
        divide, is_accurate = _by_cholesky(hessian)
        if is_accurate or n * d * d > _COSTLIEST_QR:
            return divide, is_accurate
        yield
        return _by_qr(hessian), True
    if _is_short(n, d):
        yield
        condition = float((hessian.column_squares / hessian.diagonal).sum())
        if n * n * d <= _CHEAP_QR or condition > _HOPELESS_CONDITION:
            yield
            return _by_row_space(hessian), True
    return None, False


def _by_cholesky(hessian: "Hessian") -> tuple[Divide | None, bool]:
    matrix = gram(hessian.X, hessian.weights * hessian.X.shape[0])
    matrix[np.diag_indices_from(matrix)] += hessian.diagonal
    scales = 1 / np.sqrt(matrix.diagonal())
    if hessian.centre is not None:
        matrix -= hessian.weights.sum() * np.outer(hessian.centre, hessian.centre)
    matrix *= np.outer(scales, scales)
    with suppress(linalg.LinAlgError):
        factor = linalg.cho_factor(matrix, check_finite=False)
        # Centring shrinks the matrix, but not its rounding.
        size = max(1.0, np.abs(matrix).sum(axis=0).max())
        is_accurate = linalg.lapack.dpocon(factor[0], size)[0] >= _LEAST_RCOND
        return (
            lambda x: scales * linalg.cho_solve(factor, scales * x, check_finite=False),
            is_accurate,
        )
    return None, False


def _dense_rows(hessian: "Hessian", chosen: Any) -> Vector:
    rows = hessian.X[chosen]
    rows = rows.toarray() if sparse.issparse(rows) else rows
    rows = rows if hessian.centre is None else rows - hessian.centre
    return rows * np.sqrt(hessian.weights[chosen])[:, None]


def _triangle(*blocks: Vector) -> Vector:
    """Return the R for which R'R is the sum of the blocks' Gram matrices."""
    return np.asarray(np.linalg.qr(np.vstack(blocks), mode="r"))


def _by_qr(hessian: "Hessian") -> Divide:
    """QR never squares the rows, so it bears the square of Cholesky's condition number."""
    n, d = hessian.X.shape
    factor, size = np.zeros((0, d)), max(2 * d, 2**17 // d)
    for first in range(0, n, size):
        factor = _triangle(factor, _dense_rows(hessian, slice(first, first + size)))
    factor = _triangle(factor, np.diag(np.sqrt(hessian.diagonal)))
    return lambda vector: linalg.cho_solve((factor, False), vector, check_finite=False)


def _by_row_space(hessian: "Hessian") -> Divide:
    """Outside the span of the rows, the scaled Hessian is the identity."""
    scales = 1 / np.sqrt(hessian.diagonal)
    columns = (_dense_rows(hessian, slice(None)) * scales).T
    # Largest first and with pivots, so that outsized entries do not drown the others.
    order = np.argsort(-np.abs(columns).max(axis=1))
    basis, triangle, _ = linalg.qr(columns[order], mode="economic", pivoting=True)
    basis[order] = basis.copy()
    inner = _triangle(triangle.T, np.eye(len(triangle))), False

    def divide(vector: Vector) -> Vector:
        within = basis.T @ (vector := scales * vector)
        outside = vector - basis @ within
        outside -= basis @ (basis.T @ outside)
        return scales * (outside + basis @ linalg.cho_solve(inner, within, check_finite=False))

    return divide


def strong_preconditioner(hessian: "Hessian") -> Divide:
    """For when the diagonal has proved too weak: a whole factor, if X is larger than it is."""
    n, d = hessian.X.shape
    is_affordable = (
        not _is_narrow(n, d) and d <= _LARGEST_DENSE_FACTOR and 2 * d * d <= hessian.X.size
    )
    return (_by_cholesky(hessian)[0] if is_affordable else None) or heavy_rows(hessian, _HEAVY_ROWS)


def heavy_rows(hessian: "Hessian", count: int) -> Divide:
    """Take the heaviest rows exactly, by Woodbury's identity, and the rest by its diagonal."""
    X, (n, d), rest = hessian.X, hessian.X.shape, hessian.weights.copy()
    if count := min(count, n, _MAX_HELD_ENTRIES * n // max(X.size, 1)):
        fill_scaled_norms(as_rows(X), np.ones(d), norms := np.empty(n))
        heavy = np.argpartition(-rest * norms, count - 1)[:count]
        roots, rest[heavy] = np.sqrt(rest[heavy]), 0.0
    diagonal = n * gram_diagonal(X, rest) + hessian.diagonal
    if d > n:
        # Full scaling would scatter the d - n eigenvalues that all equal lmbd.
        diagonal = np.sqrt(diagonal * np.median(diagonal))
    if not count:
        return lambda vector: vector / diagonal
    rows = sparse.diags(roots) @ X[heavy]
    scaled = rows @ sparse.diags(1 / diagonal)
    inner = scaled @ rows.T
    inner = (inner.toarray() if sparse.issparse(inner) else inner) + np.eye(count)
    # Past this, the subtraction below would leave no digit.
    inner[np.diag_indices(count)] += 1e-12 * inner.trace()
    inverse, columns = linalg.lapack.dpotri(linalg.lapack.dpotrf(inner.T)[0])[0], scaled.T
    symv = linalg.blas.dsymv
    return lambda vector: vector / diagonal - columns @ symv(1.0, inverse, scaled @ vector)
