"""A regularised problem, validated and converted once."""

import warnings
import zlib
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
from .newton import Solution, budget_seconds, certified_minimiser, explain_uncertified

_ARGUMENTS = ("X", "y", "loss", "lmbd")
_DERIVED = ("n_samples", "n_features", "L_i", "L_max", "L", "mu")


class Problem:
    """f(x) = mean of loss(a_i . x, y_i) + lmbd / 2 |x|^2, with no intercept and no scaling.

    Assigning to X, y, loss or lmbd makes it the problem with that argument.

    Parameters
    ----------
    X : array-like or sparse matrix, shape (n_samples, n_features)
        Never written to. C-ordered float64 arrays and sorted float64 CSR matrices are not
        copied either, so leave them unchanged while the problem is in use.
    y : array-like, shape (n_samples,), or one row or column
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
        given = arrays.as_column("y", y, self.n_samples, "rows")
        self.y = self._loss.targets(given)
        # The two labels behind -1 and +1, for a change of loss.
        self._labels = (
            None if self._loss.is_quadratic else given[[self.y.argmin(), self.y.argmax()]]
        )
        self._squared_norms = np.empty(self.n_samples)
        fill_squared_norms(as_rows(self.X), self._squared_norms)
        arrays.check_row_norms(self.X, self._squared_norms)
        self.L_max = self._loss.max_curvature * float(self._squared_norms.max()) + self.lmbd
        self._L_mean = self._loss.max_curvature * float(self._squared_norms.mean()) + self.lmbd
        self._is_built = True

    def __setattr__(self, name: str, value: Any) -> None:
        if "_is_built" not in vars(self) or name not in (*_ARGUMENTS, *_DERIVED):
            super().__setattr__(name, value)
        elif name in _DERIVED:
            raise AttributeError(f"{name} follows from X, y, loss and lmbd; assign to those")
        else:
            arguments = {"X": self.X, "y": self._given_y(), "loss": self.loss, "lmbd": self.lmbd}
            rebuilt = Problem(**arguments | {name: value})
            for cached in ("mu", "L", "_solved", "_value_at_zero"):
                vars(self).pop(cached, None)
            vars(self).update(vars(rebuilt))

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
        """Return x* by Newton's method, computed once; warn if it cannot be certified.

        It takes at most SAGD_REFERENCE_SECONDS, an environment variable that defaults to 120.
        """
        earlier = vars(self).get("_solved")
        solution = self._solve()
        is_new = vars(self).get("_solved") is not earlier or solution.budget_spent
        if is_new and (complaint := explain_uncertified(self, solution)):
            warnings.warn(complaint, RuntimeWarning, stacklevel=2)
        return solution.x.copy()

    def _solve(self) -> Solution:
        """A search that ran out of time is made again once the budget is larger."""
        checksum, solution = vars(self).get("_solved", (None, None))
        # y is writable, so it may have changed in place.
        if checksum != zlib.crc32(self.y.data) or 0 < solution.budget_spent < budget_seconds():
            with serial_blas():
                solution = certified_minimiser(self)
            self._solved = zlib.crc32(self.y.data), solution
        return solution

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

    def _given_y(self) -> Any:
        return self.y if self._labels is None else self._labels[(self.y > 0).astype(int)]

    def _as_point(self, x: ArrayLike) -> Vector:
        return arrays.as_vector("x", x, self.n_features, "features")


def afresh(problem: Problem) -> Problem:
    """Return the same problem with its checks done again, and L, mu and x* still to compute."""
    fresh = Problem(problem.X, problem.y, problem.loss, problem.lmbd)
    # They are equal, and for short rows a second copy is a twentieth of X.
    fresh._squared_norms = problem._squared_norms
    return fresh
