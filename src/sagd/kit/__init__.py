"""What a stochastic method is written on. docs/adding-a-solver.md is the guide.

`Samples` and `Iterate` are made in Python and passed to a function decorated with `kernel`.
The other functions work inside such a function, alike on dense and CSR data.
"""

from .._input.arrays import Vector
from ._compile import kernel
from ._iterate import Iterate, move, shrink_direction
from ._products import add_row, direction_margin, margin
from ._samples import Samples, draw, prefetch, prox_slope, slope, squared_norm

__all__ = [
    "Iterate",
    "Samples",
    "Vector",
    "add_row",
    "direction_margin",
    "draw",
    "kernel",
    "margin",
    "move",
    "prefetch",
    "prox_slope",
    "shrink_direction",
    "slope",
    "squared_norm",
]
