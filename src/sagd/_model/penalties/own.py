"""A penalty given by its functions of a vector, which kernels call by their addresses."""

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._input import checks
from ..._input.arrays import Vector
from ..._input.once import once
from ..._kernels import foreign
from ..._kernels.aliases import Floats
from ..._kernels.jit import kernel
from ..losses.base import USERS_ROUNDING
from . import probes


class Penalty:
    """A penalty of your own, for `Problem(penalty=...)` or a file in the benchmark's `penalties/`.

    It gives a gradient or a prox. numba compiles the functions, and x never holds the intercept.

    Parameters
    ----------
    value : function (x) -> float, optional
        Leave it out for a constraint, whose `prox` is the projection.
    gradient : function (x, out), optional
        Writes the gradient at x into `out`.
    max_curvature : float
        With `gradient`: its Lipschitz constant.
    prox : function (x, weight), optional
        Replaces x by the z that minimises weight * value(z) + |z - x|^2 / 2.
    is_convex : bool, optional
        By default it is taken as convex, unless a trial at random points shows that it is not.
    is_separable : bool
        Whether it is a sum over the entries of x, which makes Newton's method quicker.
    name : str
    """

    def __init__(
        self,
        value: Callable[[Vector], float] | None = None,
        *,
        gradient: Callable[[Vector, Vector], None] | None = None,
        max_curvature: float | None = None,
        prox: Callable[[Vector, float], None] | None = None,
        is_convex: bool | None = None,
        is_separable: bool = False,
        name: str = "your",
    ) -> None:
        if (gradient is None) == (prox is None):
            raise ValueError("a penalty needs a gradient or a prox, and not both")
        if gradient and not value:
            raise ValueError("a penalty with a gradient needs a value")
        self._value, self._step, self.name = value, gradient or prox, name
        self.is_smooth, self.is_constraint = gradient is not None, value is None
        self.max_curvature = checks.positive("max_curvature", max_curvature) if gradient else 0.0
        self._claims_convexity = is_convex is not None
        self.is_convex = is_convex is None or checks.boolean("is_convex", is_convex)
        self.is_separable = checks.boolean("is_separable", is_separable)

    def __getstate__(self) -> dict[str, Any]:
        """Addresses mean nothing in another process."""
        return {key: value for key, value in vars(self).items() if "_compiled" not in key}

    @once
    def _compiled_value(self) -> Any:
        value = foreign.compiled(self._value)  # type: ignore[arg-type]
        return foreign.of_vectors(lambda x, out, _: value(x), f"the value of {self.name} penalty")

    @once
    def _compiled_step(self) -> Any:
        step = foreign.compiled(self._step)  # type: ignore[arg-type]

        def gradient(x: Vector, out: Vector, weight: float) -> float:
            out[:] = 0.0
            step(x, out)
            return 0.0

        def prox(x: Vector, out: Vector, weight: float) -> float:
            step(x, weight)
            return 0.0

        function = gradient if self.is_smooth else prox
        return foreign.of_vectors(function, f"the {function.__name__} of {self.name} penalty")

    @property
    def address(self) -> int:
        """Of f(x, out, weight), which writes the gradient to `out`, or else the prox to x."""
        return int(self._compiled_step.address)

    def value(self, x: Vector) -> float:
        if self.is_constraint:
            is_inside = np.linalg.norm(self.prox(x, 1.0) - x) <= 1e-12 * np.linalg.norm(x)
            return 0.0 if is_inside else math.inf
        return float(_call(self._compiled_value.address, x := np.array(x), x, 0.0))

    def gradient(self, x: Vector) -> Vector:
        _call(self.address, np.array(x), out := np.empty(len(x)), 0.0)
        return out

    def prox(self, x: Vector, weight: float) -> Vector:
        _call(self.address, x := np.array(x), x, float(weight))
        return x

    @property
    def has_subgradient(self) -> bool:
        """Otherwise its prox is all that is known of it."""
        return self.is_smooth

    def subgradient(self, x: Vector, gradient: Vector, reach: float) -> tuple[Vector, Vector]:
        """Return one at a point within `reach` of x, and a bound on each entry's error.

        Where there are several, it is the one on the side to which `gradient` pushes x.
        """
        found = self.gradient(x)
        return found, USERS_ROUNDING * np.abs(found) + self.max_curvature * reach

    def kinks(self, x: Vector) -> Any:
        """Mark the entries whose subgradient may be anything between `subgradient` and minus it."""
        return np.zeros(len(x), bool)

    def residual(self, x: Vector, gradient: Vector, strength: float, step: float) -> Vector:
        """Return how far x is from optimal, given the gradient of f's smooth part.

        That is f's least subgradient, or else the prox-gradient step over its size.
        """
        if self.is_smooth:
            return gradient
        return (x - self.prox(x - step * gradient, step * strength)) / step

    def l1_weights(self, n_features: int) -> Vector | None:
        """Return the w for which it is the sum of w_j |x_j|, if it has that form."""
        return None

    def origin(self, n_features: int) -> Vector:
        """Return zero, or its prox if the penalty is not finite there."""
        zero = np.zeros(n_features)
        return zero if self.is_smooth or math.isfinite(self.value(zero)) else self.prox(zero, 1.0)

    def check(self, n_features: int, usual_weight: float) -> None:
        """Raise ValueError if it is at odds with itself. Solvers use about this weight."""
        x = np.random.default_rng(0).standard_normal(n_features)
        try:  # Compiled code would hide the exception.
            second = np.zeros(n_features) if self.is_smooth else 0.123
            self._step(x.copy(), second)  # type: ignore[misc, arg-type]
            (self._value or len)(x.copy())
        except Exception as error:
            raise ValueError(
                f"{self.name} penalty fails on a vector of {n_features} entries: {error!r}"
            ) from error
        if not math.isfinite(self.value(self.origin(n_features))):
            where = "x = 0" if self.is_smooth else "x = 0 or at its prox"
            raise ValueError(f"{self.name} penalty must be finite at {where}, where solvers start")
        if self.is_convex and probes.is_above_a_chord(self, n_features):
            self._retract_convexity()
        if fault := probes.find_fault(self, n_features, usual_weight):
            raise ValueError(f"{self.name} penalty, at a random x: {fault}")

    def _retract_convexity(self) -> None:
        cause = f"{self.name} penalty is not convex: it lies above one of its chords"
        if self._claims_convexity:
            raise ValueError(f"{cause}; give is_convex=False")
        self.is_convex = False
        advice = "so it has no certified x*; give is_convex=False to say so"
        warnings.warn(f"{cause}, {advice}", RuntimeWarning, stacklevel=4)


@kernel
def _call(address: int, x: Floats, out: Floats, weight: float) -> float:
    return foreign.call_on_vectors(address, x, out, len(x), weight)
