"""Huber's loss of r = z - y: r^2 / 2 up to |r| = 1, and then |r| - 1/2."""

import numpy as np

from ..._input.arrays import Vector
from .clipped import ClippedLoss


def _value(z: float, y: float) -> float:
    return abs(z - y) - 0.5 if abs(z - y) > 1 else (z - y) ** 2 / 2


def _slope(z: float, y: float) -> float:
    return 1.0 if z - y > 1 else -1.0 if z - y < -1 else z - y


def _curvature(z: float, y: float) -> float:
    return 0.0 if abs(z - y) > 1 else 1.0


class Huber(ClippedLoss):
    def __init__(self) -> None:
        super().__init__(_value, _slope, max_curvature=1.0, curvature=_curvature, name="huber")

    def slope_limits(self, y: Vector) -> tuple[Vector, Vector]:
        return np.broadcast_to(-1.0, len(y)), np.broadcast_to(1.0, len(y))
