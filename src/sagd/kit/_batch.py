"""A batch of samples with their slopes at a point, and what methods do with one."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._input import checks
from .._kernels.aliases import Floats
from ._compile import in_kernels
from ._iterate import add_regulariser_gradient, check_vector
from ._products import add_row, margin
from ._samples import checked_row, draw, prefetch
from ._terms import loss, slope
from ._vectors import assign, check_plain


class Batch(NamedTuple):
    """The rows of a batch, and each one's margin and slope. `Batch.of_size` makes one."""

    rows: NDArray[np.int64]
    margins: Floats
    slopes: Floats

    @classmethod
    def of_size(cls, tau: int) -> "Batch":
        size = checks.integer("tau", tau, 1)
        return cls(np.zeros(size, np.int64), np.zeros(size), np.zeros(size))


@in_kernels()
def draw_batch(samples: Any, batch: Any, x: Any) -> None:
    """Fill the batch with the next samples, and their margins and slopes at x."""
    for k in range(len(batch.rows)):
        i = draw(samples)
        at_x = margin(samples, i, x)
        batch.rows[k], batch.margins[k], batch.slopes[k] = i, at_x, slope(samples, i, at_x)


@in_kernels()
def subtract_slopes(samples: Any, batch: Any, stored: Any) -> None:
    """Take from each of the batch's slopes its sample's entry of `stored`."""
    for k in range(len(batch.rows)):
        prefetch(samples, stored)
        batch.slopes[k] -= stored[checked_row(samples, batch.rows[k])]


@in_kernels()
def slope_changes(samples: Any, batch: Any, x: Any) -> None:
    """Replace each of the batch's slopes by the slope at x less itself."""
    for k in range(len(batch.rows)):
        i = batch.rows[k]
        batch.slopes[k] = slope(samples, i, margin(samples, i, x)) - batch.slopes[k]


@in_kernels()
def add_batch(samples: Any, batch: Any, x: Any, to_point: float, to_direction: float = 0.0) -> None:
    """As `add_row`, with the batch's mean of slope times row."""
    share = 1.0 / len(batch.rows)
    for k in range(len(batch.rows)):
        factor = share * batch.slopes[k]
        add_row(samples, batch.rows[k], x, to_point * factor, to_direction * factor)


@in_kernels(lambda samples, batch, x, out: check_plain(out, x))
def batch_gradient(samples: Any, batch: Any, x: Any, out: Any) -> None:
    """Draw a batch, and write its estimate of the gradient of f's smooth part into `out`."""
    check_vector(samples, out)
    draw_batch(samples, batch, x)
    if samples.penalty.is_smooth:
        assign(out, x, x, 0.0, 0.0)
        add_regulariser_gradient(samples, x, out)
    else:
        assign(out, x, x, samples.lmbd, 0.0)
        if samples.has_intercept:
            out[-1] = 0.0
    add_batch(samples, batch, out, 1.0)


@in_kernels()
def batch_loss(samples: Any, batch: Any) -> float:
    """Return the mean loss at the batch's margins."""
    total = 0.0
    for k in range(len(batch.rows)):
        total += loss(samples, batch.rows[k], batch.margins[k])
    return total / len(batch.rows)
