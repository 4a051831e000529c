"""What a stochastic method is written on. docs/adding-a-solver.md is the guide.

`Samples` and `Iterate` are made in Python and passed to a function decorated with `kernel`.
`Loss` and `Penalty` describe a problem of your own. The other functions work
inside a kernel, alike on dense and CSR data.
"""

from .._input.arrays import Vector
from .._model.losses.own import Loss
from .._model.penalties import Penalty
from ._compile import kernel
from ._iterate import (
    Iterate,
    add_regulariser_gradient,
    add_to_coordinate,
    coordinate,
    move,
    penalty_step,
    shrink_direction,
    squared_length,
)
from ._products import add_row, direction_margin, margin
from ._samples import Samples, draw, prefetch
from ._terms import curvature, loss, prox_slope, slope, squared_norm, target

__all__ = [
    "Iterate",
    "Loss",
    "Penalty",
    "Samples",
    "Vector",
    "add_regulariser_gradient",
    "add_row",
    "add_to_coordinate",
    "coordinate",
    "curvature",
    "direction_margin",
    "draw",
    "kernel",
    "loss",
    "margin",
    "move",
    "penalty_step",
    "prefetch",
    "prox_slope",
    "shrink_direction",
    "slope",
    "squared_length",
    "squared_norm",
    "target",
]
