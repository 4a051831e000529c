"""Huber's loss of r = z - y: r^2 / 2 up to |r| = 1, and then |r| - 1/2."""

from ..._input.arrays import Vector
from ..._kernels.aliases import Precise
from .base import clipped_residuals
from .own import Loss


def _value(z: float, y: float) -> float:
    return abs(z - y) - 0.5 if abs(z - y) > 1 else (z - y) ** 2 / 2


def _slope(z: float, y: float) -> float:
    return 1.0 if z - y > 1 else -1.0 if z - y < -1 else z - y


def _curvature(z: float, y: float) -> float:
    return 0.0 if abs(z - y) > 1 else 1.0


class Huber(Loss):
    def __init__(self) -> None:
        super().__init__(_value, _slope, max_curvature=1.0, curvature=_curvature, name="huber")

    def precise_slopes(self, margins: Precise, y: Vector) -> Precise:
        return clipped_residuals(margins, y, -1.0, 1.0)
