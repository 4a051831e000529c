"""A regularised problem, validated and converted once."""

import warnings
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._input import arrays, checks
from .._input.arrays import Vector
from .._kernels.blas import serial_blas
from .._kernels.rows import as_rows
from .._kernels.sweeps import fill_squared_norms
from . import spectrum
from .losses import LOSSES
from .newton import certified_minimiser, explain_uncertified


class Problem:
    """f(x) = mean of loss(a_i . x, y_i) + lmbd / 2 |x|^2, with no intercept and no scaling.

    Parameters
    ----------
    X : array-like or sparse matrix, shape (n_samples, n_features)
        Never written to. C-ordered float64 arrays and sorted float64 CSR matrices are not
        copied either, so leave them unchanged while the problem is in use.
    y : array-like, shape (n_samples,) or (n_samples, 1)
        Targets. For logistic loss, any two labels: the larger becomes +1.
    loss : {"ridge", "logistic"}
        (z - y)^2 / 2, or log(1 + exp(-y z)) / 2.
    lmbd : float
        The weight of the regulariser, > 0.
    """

    def __init__(self, X: Any, y: ArrayLike, loss: str = "ridge", lmbd: float = 0.01) -> None:
        self.loss = checks.one_of("loss", loss, LOSSES)
        self.lmbd = checks.positive("lmbd", lmbd)
        self.X = arrays.as_matrix(X)
        self.n_samples: int = self.X.shape[0]
        self.n_features: int = self.X.shape[1]
        self._loss = LOSSES[self.loss]
        self.y = self._loss.targets(arrays.as_column("y", y, self.n_samples, "rows"))
        self._squared_norms = np.empty(self.n_samples)
        fill_squared_norms(as_rows(self.X), self._squared_norms)
        arrays.check_row_norms(self.X, self._squared_norms)
        self.L_max = self._loss.max_curvature * float(self._squared_norms.max()) + self.lmbd
        self._L_mean = self._loss.max_curvature * float(self._squared_norms.mean()) + self.lmbd

    @cached_property
    def mu(self) -> float:
        """A lower bound on the strong convexity of f."""
        if not self._loss.is_quadratic:
            return self.lmbd
        with serial_blas():
            return self.lmbd + spectrum.smallest_eigenvalue(self.X)

    @property
    def L_i(self) -> Vector:
        """The smoothness of each sample's term, regulariser included."""
        return self._loss.max_curvature * self._squared_norms + self.lmbd

    def value(self, x: ArrayLike) -> float:
        """Return f(x)."""
        x = self._as_point(x)
        return float(self._loss.values(self.X @ x, self.y).mean() + self.lmbd / 2 * (x @ x))

    def gradient(self, x: ArrayLike) -> Vector:
        """Return the gradient of f at x, of shape (n_features,)."""
        x = self._as_point(x)
        return self.X.T @ self._loss.slopes(self.X @ x, self.y) / self.n_samples + self.lmbd * x

    def solution(self) -> Vector:
        """Return x* by Newton's method, computed once; warn if it cannot be certified."""
        return self._solution.copy()

    @cached_property
    def _solution(self) -> Vector:
        with serial_blas():
            x, error_bound = certified_minimiser(self)
        if complaint := explain_uncertified(self, x, error_bound):
            warnings.warn(complaint, RuntimeWarning, stacklevel=4)
        return x

    @cached_property
    def L(self) -> float:
        """The smoothness of f, from the largest eigenvalue of X'X."""
        if not self._squared_norms.any():
            return self.lmbd
        with serial_blas():
            return self._loss.max_curvature * spectrum.largest_eigenvalue(self.X) + self.lmbd

    @cached_property
    def _value_at_zero(self) -> float:
        return float(self._loss.values(np.zeros(self.n_samples), self.y).mean())

    def _certificate(self, x: Vector, mu: float) -> float:
        """Bound |x - x*|, given a lower bound on the strong convexity."""
        return float(np.linalg.norm(self.gradient(x))) / mu

    def _as_point(self, x: ArrayLike) -> Vector:
        return arrays.as_vector("x", x, self.n_features, "features")
