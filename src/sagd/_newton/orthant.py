"""A point under an L1 term, with the signs that its entries keep."""

from typing import NamedTuple

import numpy as np

from .._input.arrays import Vector
from .._kernels.aliases import Floats, Places


class Orthant(NamedTuple):
    """A point, and f's gradient there with the L1 term's slope on the side of `signs`.

    Near x* the two parts cancel, so they are summed beforehand, in whatever precision is at hand.
    """

    x: Floats
    gradient: Floats
    signs: Floats
    weights: Floats  # of each |x_j|

    def restricted(self, places: Places) -> "Orthant":
        return Orthant(*(vector[places] for vector in self))

    def slope(self, move: Vector) -> float:
        """Return f's slope along the move, with the L1 term replaced by its chord, a bound."""
        crossings = np.maximum(-self.signs * (self.x + move), 0.0)
        return float(self.gradient @ move + 2 * self.weights @ crossings)

    def reaches(self, move: Vector) -> Vector:
        """Return the step length at which each entry would meet the kink at zero."""
        is_falling = (self.x * move < 0) & (self.weights > 0)
        return np.divide(-self.x, move, out=np.full(len(move), np.inf), where=is_falling)
