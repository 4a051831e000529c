"""A problem's parts and constants: the view of it that the rest of the library works on."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._input import arrays
from .._input.arrays import Matrix, Vector
from .._input.once import once
from .._kernels.aliases import Places
from .._kernels.blas import serial_blas
from .._kernels.blocks import entrywise
from .._kernels.iterate import PenaltyForm
from .._kernels.sweeps import take_columns
from . import spectrum
from .losses.base import BaseLoss
from .penalties import Penalty


@dataclass(eq=False)
class Model:
    """f(x, b) = weighted mean of loss(a_i . x + b, y_i) + lmbd / 2 |x|^2 + strength * penalty(x).

    A point is x, followed by b if there is an intercept. Every field is checked already.
    """

    X: Matrix
    y: Vector
    loss: BaseLoss
    lmbd: float
    penalty: Penalty | None  # None where the strength is 0
    strength: float
    has_intercept: bool
    given_weights: Vector | None
    squared_norms: Vector  # of the rows, with the intercept's 1

    def __post_init__(self) -> None:
        self.n_samples: int = self.X.shape[0]
        self.n_features: int = self.X.shape[1]
        self.n_unknowns = self.n_features + self.has_intercept
        given, penalty = self.given_weights, self.penalty
        # With a mean of 1, so that f is the plain mean of the weighted losses.
        self.weights = None if given is None else given / given.mean()
        self.smooth_penalty = penalty if penalty and penalty.is_smooth else None
        self.prox_penalty = penalty if penalty and not penalty.is_smooth else None
        self.is_convex = self.loss.is_convex and (penalty is None or penalty.is_convex)
        # In x; an intercept is held by the loss alone.
        self.is_strongly_convex = self.is_convex and self.lmbd > 0
        # The smoothness of the regulariser, which every sample's term holds.
        self.L_shared = self.lmbd + (self.strength * penalty.max_curvature if penalty else 0.0)
        norms = self.weighted(self.squared_norms)
        self.L_max = self.loss.max_curvature * float(norms.max()) + self.L_shared
        self.L_mean = self.loss.max_curvature * float(norms.mean()) + self.L_shared

    @once
    def features(self) -> frozenset[str]:
        """What it has that the paper's two problems lack."""
        present = {
            "other loss": not self.loss.is_in_paper,
            "non-convex": not self.is_convex,
            "lmbd=0": self.lmbd == 0,
            "intercept": self.has_intercept,
            "weights": self.weights is not None,
            "smooth penalty": self.smooth_penalty is not None,
            "prox penalty": self.prox_penalty is not None,
        }
        return frozenset(name for name in present if present[name])

    @property
    def penalty_form(self) -> PenaltyForm:
        if not (penalty := self.penalty):
            return PenaltyForm()
        return PenaltyForm(penalty.address, self.strength, penalty.is_smooth)

    @once
    def mu(self) -> float:
        """A lower bound on the strong convexity of f in x; lmbd where f is not convex."""
        if not self.loss.is_quadratic or self.has_intercept or not self.is_convex:
            return self.lmbd
        with serial_blas():
            return self.lmbd + spectrum.smallest_eigenvalue(self.X, self.weights)

    @once
    def L(self) -> float:
        """The smoothness of the smooth part of f."""
        if self.L_max == self.L_shared:
            return self.L_shared
        with serial_blas():
            largest = spectrum.largest_eigenvalue(self.X, self.weights, self.has_intercept)
        return self.loss.max_curvature * largest + self.L_shared

    @property
    def loss_smoothness(self) -> Vector:
        """The smoothness of each sample's weighted loss."""
        return self.loss.max_curvature * self.weighted(self.squared_norms)

    @once
    def column_scales(self) -> Vector:
        """Each column's weighted root mean square, and 1 for the intercept."""
        squares = spectrum.gram_diagonal(self.X, self.weighted(np.ones(self.n_samples)))
        return self.joined(np.sqrt(squares), 1.0)

    @once
    def row_lengths(self) -> Vector:
        return np.sqrt(self.squared_norms)

    @once
    def value_at_zero(self) -> float:
        return self.value_from(np.zeros(self.n_unknowns), np.zeros(self.n_samples))

    def restricted(self, columns: Places) -> "Model":
        """Return the problem with x zero outside these columns. Its row norms are upper bounds."""
        return replace(self, X=take_columns(self.X, columns))

    def weighted(self, values: Vector) -> Vector:
        return values if self.weights is None else self.weights * values

    def joined(self, of_features: NDArray[Any], of_intercept: float) -> NDArray[Any]:
        return np.append(of_features, of_intercept) if self.has_intercept else of_features

    def as_point(self, x: object, name: str = "x") -> Vector:
        counted = "features, the intercept among them" if self.has_intercept else "features"
        return arrays.as_vector(name, x, self.n_unknowns, counted)

    def margins(self, x: Vector) -> Vector:
        return self.X @ x[:-1] + x[-1] if self.has_intercept else self.X @ x

    def slopes(self, margins: Vector) -> Vector:
        return self.weighted(entrywise(self.loss.slopes, margins, self.y))

    def curvatures(self, margins: Vector) -> Vector:
        return self.weighted(entrywise(self.loss.curvatures, margins, self.y))

    def mean_row(self, factors: Vector) -> Vector:
        """Return the mean of factors[i] * a_i, with the intercept's 1."""
        total = self.X.T @ factors
        return (np.append(total, factors.sum()) if self.has_intercept else total) / self.n_samples

    def value(self, x: Vector) -> float:
        return self.value_from(x, self.margins(x))

    def value_from(self, x: Vector, margins: Vector) -> float:
        x, losses = x[: self.n_features], entrywise(self.loss.values, margins, self.y)
        value = self.weighted(losses).mean() + self.lmbd / 2 * (x @ x)
        return float(value + self.strength * self.penalty.value(x) if self.penalty else value)

    def gradient(self, x: Vector) -> Vector:
        """Of the smooth part of f."""
        return self.mean_row(self.slopes(self.margins(x))) + self.regulariser_gradient(x)

    def regulariser_gradient(self, x: Vector) -> Vector:
        x = x[: self.n_features]
        gradient = self.lmbd * x
        if self.smooth_penalty:
            gradient += self.strength * self.smooth_penalty.gradient(x)
        return self.joined(gradient, 0.0)

    def prox(self, x: Vector, step: float) -> Vector:
        if not self.prox_penalty:
            return x
        return self.joined(
            self.prox_penalty.prox(x[: self.n_features], step * self.strength), x[-1]
        )

    @property
    def safe_step(self) -> float:
        """A full step that is proved to be at most 1/L."""
        return 1 / (self.L_mean or 1.0)

    def residual(self, x: Vector, gradient: Vector) -> Vector:
        """Return the least subgradient of f, or else the prox-gradient step over its size."""
        if not self.prox_penalty:
            return gradient
        if not self.prox_penalty.is_absolute:
            return (x - self.prox(x - self.safe_step * gradient, self.safe_step)) / self.safe_step
        strengths = self.joined(np.full(self.n_features, self.strength), 0.0)
        return gradient + np.where(x, strengths * np.sign(x), -gradient.clip(-strengths, strengths))
