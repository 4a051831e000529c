"""The losses, as functions of the margins X @ x. Each has a file, and is listed only here."""

from typing import Any, Protocol

from numpy.typing import NDArray

from ..._input.arrays import Vector
from ..._kernels.aliases import Padded, Reals
from ..._kernels.jit import inline
from ..._kernels.simd import WIDTH, load, store
from . import logistic, ridge


class Loss(Protocol):
    code: int  # what kernels know it by, so that one compiled kernel serves every loss
    max_curvature: float
    is_quadratic: bool

    def targets(self, y: NDArray[Any]) -> Vector:
        """Return a checked float64 copy of y."""

    def values(self, margins: Vector, y: Vector) -> Vector:
        """Return each sample's loss."""

    def slopes(self, margins: Vector, y: Vector) -> Vector:
        """Return each sample's first derivative."""

    def curvatures(self, margins: Vector) -> Vector:
        """Return each sample's second derivative."""

    def curvatures_at(self, slopes: Vector) -> Vector:
        """Return each sample's second derivative where its first is `slopes`."""


LOSSES: dict[str, Loss] = {"ridge": ridge.Ridge(), "logistic": logistic.Logistic()}


@inline
def slope(code: int, margin: Reals, target: Reals) -> Reals:
    """Return the derivative of the loss, for one sample or a SIMD vector of them."""
    if code == logistic.CODE:
        return logistic.slope(margin, target)
    return ridge.slope(margin, target)


@inline
def prox_slope(code: int, margin: float, target: float, weight: float) -> float:
    """Return the slope at the z that minimises weight * loss(z) + (z - margin)^2 / 2."""
    if code == logistic.CODE:
        return logistic.prox_slope(margin, target, weight)
    return ridge.prox_slope(margin, target, weight)


@inline
def margins_to_slopes(code: int, margins: Padded, targets: Padded, count: int) -> None:
    for k in range(0, count, WIDTH):
        store(margins, k, slope(code, load(margins, k), load(targets, k)))


@inline
def is_costly(code: int) -> bool:
    """Tell whether a few slopes are worth gathering into a SIMD vector."""
    return code != ridge.CODE
