"""The sigmoid loss p^2, where p = 1 / (1 + exp(y z)). It is bounded, and so not convex."""

import math

from ..._kernels.exp import exp
from .own import Loss


def _value(z: float, y: float) -> float:
    return 1 / (1 + exp(y * z)) / (1 + exp(y * z))


def _slope(z: float, y: float) -> float:
    odds = exp(y * z)
    p = 1 / (1 + odds)
    return -2 * y * p * p * (odds * p)


def _curvature(z: float, y: float) -> float:
    odds = exp(y * z)
    p = 1 / (1 + odds)
    return 2 * p * p * (odds * p) * (2 - 3 * p)


class Sigmoid(Loss):
    is_decreasing = True

    def __init__(self) -> None:
        p = (15 - math.sqrt(33)) / 24  # where the curvature peaks
        peak = 2 * p * p * (1 - p) * (2 - 3 * p)
        super().__init__(_value, _slope, max_curvature=peak, curvature=_curvature, is_convex=False)
        self.name, self.is_classifier = "sigmoid", True
