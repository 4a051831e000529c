"""What every loss offers, as a function of the margin z and the target y."""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._input.arrays import Vector, as_vector, check_finite
from ..._input.labels import numbers_or_text
from ..._kernels import precise
from ..._kernels.aliases import Precise
from ..._kernels.pairs import ERROR, HIGH, ROUNDING

# A user's function is taken to be right to this share of its result.
USERS_ROUNDING = 8 * ROUNDING


class BaseLoss(ABC):
    name: str
    max_curvature: float  # inf if there is no bound
    # Whether y holds labels. Unless the loss has several outputs, they become -1 and +1.
    is_classifier = False
    is_convex = True
    is_quadratic = False
    # Whether the paper's theorems are stated for it.
    is_in_paper = False
    # Whether it has no straight stretch; and whether, with lmbd > 0, it leaves one best intercept.
    is_strictly_convex = pins_intercept = False
    # Whether it decreases strictly as y z grows.
    is_decreasing = False
    # Whether the curvature is known to rise to one peak at most, and then to fall.
    has_one_peak = False
    # Whether a number that is added to all of a row's outputs changes nothing.
    is_shift_invariant = False

    @property
    def has_bounded_curvature(self) -> bool:
        return self.max_curvature < math.inf

    @property
    def margin_rounding(self) -> float:
        """A slope is right for some margin this near. In exp(z) - y, the terms may cancel."""
        return 0.0 if self.has_bounded_curvature else USERS_ROUNDING

    @property
    @abstractmethod
    def form(self) -> Any:
        """What kernels know it by."""

    @abstractmethod
    def values(self, margins: Vector, y: Vector) -> Vector:
        """Return each sample's loss."""

    @abstractmethod
    def slopes(self, margins: Vector, y: Vector) -> Vector:
        """Return each sample's first derivative."""

    @abstractmethod
    def curvatures(self, margins: Vector, y: Vector) -> Vector:
        """Return each sample's second derivative."""

    def curvatures_at(self, slopes: Vector) -> Vector:
        """Return each sample's second derivative where its first is `slopes`, or a bound."""
        return np.full(len(slopes), self.max_curvature)

    def usual_curvature(self, y: Vector) -> float:
        """Return what sets the steps: `max_curvature`, or else a guess that proves nothing.

        With the guess, a first step moves no margin by more than about 1.
        """
        if self.has_bounded_curvature:
            return self.max_curvature
        zeros = np.zeros(len(y))
        return float(max(self.curvatures(zeros, y).max(), np.abs(self.slopes(zeros, y)).max()))

    def most_curvature(self, reach: float, margins: Vector, y: Vector) -> float:
        """Return a bound within `reach` of every margin; inf if none is known."""
        return self.max_curvature

    def slope_spreads(self, reaches: Vector, margins: Vector, y: Vector) -> Vector:
        """Bound each slope's change within its reach. A loss with no bound is convex."""
        if self.has_bounded_curvature:
            return self.max_curvature * reaches
        reaches = reaches + 2 * self.margin_rounding * (1 + np.abs(margins))
        below, above = self.slopes(margins - reaches, y), self.slopes(margins + reaches, y)
        return above - below + 2 * USERS_ROUNDING * (np.abs(above) + np.abs(below))

    def endless_falls(self, y: Vector) -> Vector | None:
        """Return the sign of the z towards which each row's loss falls for ever, or 0 for none."""
        return y if self.is_decreasing else None

    def first_intercept(self, y: Vector, weights: Vector | None) -> float:
        """Return the b from which full steps begin."""
        return 0.0

    def best_intercepts(self, y: Vector, weights: Vector | None) -> Vector | float | None:
        """Return the best b for x = 0, if it has a closed form."""
        return None

    def check_intercept(self, y: Vector, weights: Vector | None, labels: Any) -> None:  # noqa: B027
        """Raise ValueError if these `targets` leave no best intercept."""

    def step_allowance(self, n_outputs: int) -> float:
        """Return the factor by which a sampled step may exceed what `max_curvature` allows."""
        return 1.0

    def curvature_reach(self, margins: Vector, y: Vector) -> float:
        """Return a change of the margins over which most rows keep most of their curvature."""
        return 0.25

    def least_curvatures(self, reach: float, margins: Vector, y: Vector) -> Vector:
        """Return the least within `reach` of each margin, if the curvature `has_one_peak`."""
        return np.minimum(self.curvatures(margins - reach, y), self.curvatures(margins + reach, y))

    def slope_limits(self, y: Vector) -> tuple[Vector, Vector] | None:
        """Return the least and the most slope, if the slope is z - y held between them."""
        return None

    def precise_slopes(self, margins: Precise, y: Vector) -> Precise:
        """Return the slopes, with bounds that take in the margins' own."""
        high, low, error = margins[:, : len(y)]
        slopes = precise.exactly(self.slopes(high, y))
        slopes[ERROR, : len(y)] = self.slope_spreads(np.abs(low) + error, high, y)
        slopes[ERROR] += USERS_ROUNDING * np.abs(slopes[HIGH])
        return slopes

    def for_columns(self) -> "BaseLoss | None":
        """Return the loss for a y with a column for each target, if it takes one."""
        return None

    def outputs(self, y: Vector) -> Vector:
        """Return `targets` as the other methods take them: with several outputs, as (k, n)."""
        return y

    def check(self, y: Vector) -> None:  # noqa: B027
        """Raise ValueError if the loss is at odds with itself on these targets."""

    def targets(self, y: NDArray[Any]) -> Vector:
        """Return a checked float64 copy of y. Of two labels, the larger becomes +1."""
        y = numbers_or_text(y)
        if y.dtype.kind == "U" and not self.is_classifier:
            raise ValueError(
                f"y must hold real numbers for {self.name} loss, but holds text such as "
                f"{str(y[0])!r}; use loss='softmax' for classes"
            )
        if not self.is_classifier or y.dtype.kind not in "iuU":
            y = as_vector("y", y, len(y), "rows")
            check_finite("y", y)
        if self.is_classifier:
            return self._signs(y)
        if (largest := np.abs(y).max()) > 1e60:
            raise ValueError(f"y is too large for float64: it holds {largest:g}; rescale it")
        return y.copy()

    def _signs(self, y: NDArray[Any]) -> Vector:
        others = y[y != y[0]]
        if len(others) == 0 or (others != others[0]).any():
            classes = np.unique(y)
            shown = ", ".join(map(str, classes[:4])) + (", ..." if len(classes) > 4 else "")
            raise ValueError(
                f"{self.name} loss needs exactly two classes in y, got {len(classes)} ({shown}); "
                "use loss='softmax' for more classes, or loss='ridge' for regression targets"
            )
        return 2.0 * (y == max(y[0], others[0])) - 1.0
