"""What a loss of several outputs offers. Its margins, slopes and targets are (k, n)."""

from abc import abstractmethod
from typing import NamedTuple

from ..._design.coupled import RowHessians
from ..._input.arrays import Vector
from .base import BaseLoss


class SeveralForm(NamedTuple):
    is_softmax: bool


class SeveralLoss(BaseLoss):
    """`values` has one number for each row, and `curvatures` the diagonal of its Hessian."""

    is_strictly_convex = pins_intercept = has_one_peak = True

    @abstractmethod
    def hessians(self, margins: Vector, weights: Vector) -> RowHessians:
        """Return each row's Hessian times its weight."""
