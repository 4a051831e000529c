"""Solves with the Hessian of f: by Cholesky where d allows, else by conjugate gradients."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
from scipy import linalg, sparse

from .._input.arrays import Matrix, Vector
from .spectrum import gram, gram_diagonal, has_small_gram

_MAX_ITERATIONS = 5000
_HEAVY_ROWS = 1000
_MAX_HEAVY_ENTRIES = 2**24
# Iterations with the diagonal alone, which take about as long as factoring the heavy rows.
_LIGHT_ITERATIONS = 40
# With a smaller reciprocal condition number, once scaled, a factor may have no correct digit.
_LEAST_RCOND = 1e-14


class Hessian:
    """X' diag(curvatures) X / n + lmbd. `on_pass` is called for each read of X."""

    def __init__(
        self,
        X: Matrix,
        squared_norms: Vector,
        curvatures: Vector,
        lmbd: float,
        on_pass: Callable[[], None],
    ) -> None:
        self._X, self._lmbd, self._on_pass = X, lmbd, on_pass
        self._curvatures, self._squared_norms = curvatures, squared_norms
        self._divide: Callable[[Vector], Vector] | None = None
        self.is_factored = self.has_solved = False
        if has_small_gram(X):
            on_pass()
            self._factor(gram(X, curvatures) + lmbd * np.eye(X.shape[1]))

    def solve(self, right: Vector, tolerance: float) -> Vector:
        """Return H^-1 right. `has_solved` tells whether its residual reached the tolerance."""
        if self.is_factored and self._divide:
            self.has_solved = True
            return self._divide(right)
        solution = np.zeros_like(right)
        if self._divide is None:
            light = self._preconditioner(0)
            if self._iterate(right, solution, light, tolerance, _LIGHT_ITERATIONS):
                return solution
            self._divide, solution = self._preconditioner(_HEAVY_ROWS), np.zeros_like(right)
        self._iterate(right, solution, self._divide, tolerance, _MAX_ITERATIONS)
        return solution

    def _factor(self, matrix: Vector) -> None:
        scales = 1 / np.sqrt(matrix.diagonal())
        matrix *= np.outer(scales, scales)
        # If it is singular in float64, conjugate gradients still give a descent direction.
        with suppress(linalg.LinAlgError):
            factor = linalg.cho_factor(matrix, check_finite=False)
            rcond = linalg.lapack.dpocon(factor[0], np.abs(matrix).sum(axis=0).max())[0]
            self.is_factored = rcond >= _LEAST_RCOND
            self._divide = lambda vector: scales * linalg.cho_solve(factor, scales * vector)

    def _iterate(
        self,
        right: Vector,
        solution: Vector,
        divide: Callable[[Vector], Vector],
        tolerance: float,
        count: int,
    ) -> bool:
        """Improve `solution` from zero. scipy's test would see only the largest column."""
        X, columns, weights = self._X, self._X.T, self._curvatures / self._X.shape[0]
        residual = right.copy()
        direction = divide(residual)
        first = size = float(residual @ direction)
        for _ in range(count):
            if not size > tolerance**2 * first:
                break
            self._on_pass()
            image = columns @ (weights * (X @ direction))
            image += self._lmbd * direction
            step = size / float(direction @ image)
            solution += step * direction
            residual -= step * image
            scaled = divide(residual)
            size, before = float(residual @ scaled), size
            direction *= size / before
            direction += scaled
        self.has_solved = 0 <= size <= tolerance**2 * first
        return self.has_solved

    def _preconditioner(self, n_heavy: int) -> Callable[[Vector], Vector]:
        """Take the heaviest rows exactly, by Woodbury's identity, and the rest by its diagonal."""
        X, (n, d), rest = self._X, self._X.shape, self._curvatures.copy()
        n_heavy = min(n_heavy, n, _MAX_HEAVY_ENTRIES * n // max(X.size, 1))
        heavy = np.argsort(-rest * self._squared_norms)[:n_heavy]
        roots, rest[heavy] = np.sqrt(rest[heavy] / n), 0.0
        self._on_pass()
        diagonal = gram_diagonal(X, rest) + self._lmbd
        if d > n:
            # Full scaling would scatter the d - n eigenvalues that all equal lmbd.
            diagonal = np.sqrt(diagonal * np.median(diagonal))
        if n_heavy:
            rows = sparse.diags(roots) @ X[heavy]
            scaled = rows @ sparse.diags(1 / diagonal)
            inner = scaled @ rows.T
            inner = (inner.toarray() if sparse.issparse(inner) else inner) + np.eye(n_heavy)
            # Past this, the subtraction below would leave no digit.
            inner[np.diag_indices(n_heavy)] += 1e-12 * inner.trace()
            inverse, columns = linalg.inv(inner, check_finite=False).T, scaled.T
            symv = linalg.blas.dsymv
            return lambda vector: vector / diagonal - columns @ symv(1.0, inverse, scaled @ vector)
        return lambda vector: vector / diagonal
