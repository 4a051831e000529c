"""A loss given by its scalar functions, which kernels call by their addresses."""

import math
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._input import checks
from ..._input.arrays import Vector, read_only
from ..._input.once import once
from ..._kernels import foreign
from ..._kernels.aliases import Floats
from ..._kernels.jit import kernel
from .base import USERS_ROUNDING, BaseLoss

Function = Callable[[float, float], float]

_PROBED_TARGETS = 16
_PROBES = np.array([0.013, 0.11, 0.37, 0.83, 1.3, 2.9, 7.1, 19.0])
# After so many halvings, a slope that rises this much faster than it may has a jump.
_BISECTIONS, _JUMP = 28, 1e4
# A curvature this many times its stated bound is no slip in a constant: there is no bound.
_BOUNDLESS = 1e3


class Addresses(NamedTuple):
    value: int
    slope: int
    curvature: int


class Loss(BaseLoss):
    """A loss of your own, for `Problem(loss=...)` or a file in the benchmark's `losses/`.

    Parameters
    ----------
    value, slope : function (z, y) -> float
        One sample's loss at the margin z, and its derivative in z. numba compiles them.
    max_curvature : float, optional
        A bound on the size of the second derivative. A convex loss that has none leaves it out.
    curvature : function (z, y) -> float, optional
        The second derivative. By default, a difference of slopes.
    has_monotone_curvature : bool
        Whether `curvature` only rises with z, or only falls. Proofs of x* then use it, which
        they need on unscaled columns.
    is_convex : bool
    is_classifier : bool
        Whether y holds two classes, which reach the functions as -1 and +1.
    accepts : function (y) -> array of bool, optional
        Which of an array of targets it takes, such as `lambda y: y > 0`. Its docstring, if any,
        ends the message that refuses another.
    name : str
    """

    _accepts: Callable[[Vector], Any] | None = None
    _is_monotone = False

    def __init__(
        self,
        value: Function,
        slope: Function,
        *,
        max_curvature: float | None = None,
        curvature: Function | None = None,
        has_monotone_curvature: bool = False,
        is_convex: bool = True,
        is_classifier: bool = False,
        accepts: Callable[[Vector], Any] | None = None,
        name: str = "your",
    ) -> None:
        self._functions = value, slope, curvature
        self.is_convex = checks.boolean("is_convex", is_convex)
        self.max_curvature = math.inf
        if max_curvature not in (None, math.inf):
            self.max_curvature = checks.positive("max_curvature", max_curvature)
        elif not self.is_convex:
            raise ValueError("a loss that is not convex needs max_curvature")
        if not (accepts is None or callable(accepts)):
            raise ValueError(f"accepts must be a function of the targets, got {accepts!r}")
        self._accepts = accepts
        self._is_monotone = checks.boolean("has_monotone_curvature", has_monotone_curvature)
        if self._is_monotone and not curvature:
            raise ValueError("has_monotone_curvature needs the function `curvature`")
        self.has_one_peak |= self._is_monotone
        self.is_classifier, self.name = checks.boolean("is_classifier", is_classifier), name

    def __getstate__(self) -> dict[str, Any]:
        """Addresses mean nothing in another process."""
        return {key: value for key, value in vars(self).items() if key != "_compiled"}

    @once
    def _compiled(self) -> list[Any]:
        value, slope, curvature = self._functions
        functions = value, slope, curvature or _difference_of(slope)
        return [
            foreign.of_scalars(function, f"the {role} of {self.name} loss")
            for function, role in zip(functions, Addresses._fields, strict=True)
        ]

    @property
    def form(self) -> Addresses:
        return Addresses(*(function.address for function in self._compiled))

    def values(self, margins: Vector, y: Vector) -> Vector:
        return _applied(self.form.value, margins, y)

    def slopes(self, margins: Vector, y: Vector) -> Vector:
        return _applied(self.form.slope, margins, y)

    def curvatures(self, margins: Vector, y: Vector) -> Vector:
        return _applied(self.form.curvature, margins, y)

    def most_curvature(self, reach: float, margins: Vector, y: Vector) -> float:
        if not self._is_monotone:
            return self.max_curvature
        ends = (self.curvatures(margins + change, y).max() for change in (-reach, reach))
        return float(max(ends)) * (1 + 2 * USERS_ROUNDING)

    def targets(self, y: NDArray[Any]) -> Vector:
        y = super().targets(y)
        if self._accepts and not np.all(is_accepted := self._accepts(read_only(y))):
            row, need = int(np.argmin(is_accepted)), self._accepts.__doc__
            refusal = f"{self.name} loss does not accept y = {y[row]:g}, in row {row} (from 0)"
            raise ValueError(f"{refusal}: {need}" if need else refusal)
        return y

    def check(self, y: Vector) -> None:
        """Compare each derivative with differences, about zero and about a few of the targets."""
        targets = np.unique(np.r_[y[:: -(-len(y) // _PROBED_TARGETS)], y.min(), y.max()])
        offsets = np.r_[_PROBES, -_PROBES]
        margins, y = np.tile(offsets, len(targets)), np.repeat(targets, len(offsets))
        self._drop_false_bound(margins, y)
        # Without a bound, the loss may overflow at a margin as large as a target.
        if self.has_bounded_curvature:
            margins, y = np.r_[margins, y + margins], np.tile(y, 2)

        def refuse(faults: Any, cause: str, *shown: Vector) -> None:
            if faults.any():
                k = int(np.argmax(faults))
                place = f"{self.name} loss, at z = {margins[k]:.6g} and y = {y[k]:.6g}"
                raise ValueError(f"{place}: {cause.format(*(f'{x[k]:.6g}' for x in shown))}")

        values, slopes = self.values(margins, y), self.slopes(margins, y)
        refuse(~np.isfinite(values + slopes), "the value is {} and the slope {}", values, slopes)
        rates, faults = _compare(self.values, slopes, margins, y)
        refuse(faults, "the slope is {}, but the value changes at the rate {}", slopes, rates)
        curvatures = self.curvatures(margins, y)
        rates, faults = _compare(self.slopes, curvatures, margins, y)
        if self._functions[2]:
            refuse(faults, "the curvature is {}, but the slope's rate is {}", curvatures, rates)
        if self._is_monotone:
            below, above = (self.curvatures(margins + change, y) - curvatures for change in (-1, 1))
            turns = np.sign(below) * np.sign(above) > 0
            refuse(turns, "the curvature turns near here, so it is not monotone")
        places, jumps = self._jumps(margins, y)
        if jumps.any():
            k = int(jumps.argmax())
            raise ValueError(
                f"{self.name} loss, at z = {places[k]:.6g} and y = {y[k]:.6g}: the slope jumps by "
                f"{jumps[k]:.6g}, so no max_curvature holds; smooth the kink, as 'squared_hinge' "
                "and 'huber' do"
            )
        # A difference of slopes has their rounding.
        slack = 1e-3 * (self.max_curvature if self.has_bounded_curvature else 1 + np.abs(slopes))
        is_steep = np.abs(curvatures) > self.max_curvature + slack
        refuse(is_steep, "the curvature is {}, beyond max_curvature", curvatures)
        if self.is_convex:
            refuse(curvatures < -slack, "the curvature is {}; give is_convex=False", curvatures)

    def _drop_false_bound(self, margins: Vector, y: Vector) -> None:
        """Judge by secants from zero, which a kink does not make steep."""
        secants = (self.slopes(margins, y) - self.slopes(0 * margins, y)) / margins
        is_far = np.abs(margins) > 1
        if self.is_convex and (steepest := secants[is_far].max()) > _BOUNDLESS * self.max_curvature:
            warnings.warn(
                f"the curvature of {self.name} loss reaches {steepest:.3g}, so max_curvature="
                f"{self.max_curvature:g} is taken to mean that there is no bound; leave it out",
                stacklevel=4,
            )
            self.max_curvature = math.inf

    def _jumps(self, margins: Vector, y: Vector) -> tuple[Vector, Vector]:
        """Bisect towards the steepest rise near each margin; return where, and any jump there."""
        width = np.tile(2 * np.r_[_PROBES, _PROBES], len(y) // len(_PROBES) // 2)
        low = margins - width * 0.6  # Off the middle, which may be the kink itself.
        allowed: Vector | float = self.max_curvature
        if not self.has_bounded_curvature:
            allowed = np.abs(self.slopes(low + width, y) - self.slopes(low, y)) / width
        for _ in range(_BISECTIONS):
            width /= 2
            first, middle, last = (self.slopes(low + k * width, y) for k in range(3))
            low = np.where(np.abs(last - middle) > np.abs(middle - first), low + width, low)
        rises, width = np.abs(last - first), width + 1e-15 * np.abs(low)
        is_jump = rises > _JUMP * allowed * width + 1e-9 * np.abs(first)
        return low.round(6) + 0.0, np.where(is_jump, rises, 0.0)


def _compare(
    function: Callable[[Vector, Vector], Vector], claimed: Vector, margins: Vector, y: Vector
) -> tuple[Vector, Any]:
    """Return the function's rate of change, and where `claimed` is not between its two sides'."""
    width = 1e-5 + 1e-9 * np.abs(margins)
    below, at, above = (function(margins + change, y) for change in (-width, 0.0, width))
    left, right = (at - below) / width, (above - at) / width
    rates = (left + right) / 2
    slack = np.abs(right - left) + 1e-4 * np.abs(rates) + 1e-14 * (np.abs(at) + 1) / width
    return rates, ~(np.abs(claimed - rates) <= slack)


def _difference_of(slope: Function) -> Function:
    compiled = foreign.compiled(slope)

    def curvature(z: float, y: float) -> float:
        width = 1e-6 + 1e-9 * abs(z)
        return (compiled(z + width, y) - compiled(z - width, y)) / (2 * width)

    return curvature


def _applied(address: int, margins: Vector, y: Vector) -> Vector:
    out = np.empty(len(y))
    _apply(address, read_only(np.ascontiguousarray(margins)), read_only(y), out)
    return out


@kernel
def _apply(address: int, margins: Floats, y: Floats, out: Floats) -> None:
    for i in range(len(out)):
        out[i] = foreign.call_on_reals(address, margins[i], y[i])
