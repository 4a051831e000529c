"""One sample's loss, as a function of its margin. A sample's weight is part of its loss."""

from typing import Any

from .._kernels import jit
from .._model import losses
from ._compile import in_kernels
from ._samples import GRADIENTS, SQUARED_NORM, TARGET, WEIGHT, checked_row


@jit.inline
def _constant(samples: Any, i: int, which: int) -> float:
    return samples.constants[checked_row(samples, i), which]


@jit.inline
def _weighted(samples: Any, i: int, value: float) -> float:
    return value * _constant(samples, i, WEIGHT) if samples.constants.shape[1] > WEIGHT else value


@in_kernels()
def loss(samples: Any, i: int, margin: float) -> float:
    """Return sample i's loss at `margin`."""
    found = losses.value(samples.loss, float(margin), _constant(samples, i, TARGET))
    return _weighted(samples, i, found)


@in_kernels()
def slope(samples: Any, i: int, margin: float) -> float:
    """Return the derivative of sample i's loss at `margin`; its gradient is this times a_i.

    Counts as one sample gradient.
    """
    found = losses.slope(samples.loss, float(margin), _constant(samples, i, TARGET))
    samples.counts[GRADIENTS] += 1
    return _weighted(samples, i, found)


@in_kernels()
def curvature(samples: Any, i: int, margin: float) -> float:
    """Return the second derivative of sample i's loss; its Hessian is this times a_i a_i'."""
    found = losses.curvature(samples.loss, float(margin), _constant(samples, i, TARGET))
    return _weighted(samples, i, found)


@in_kernels()
def prox_slope(samples: Any, i: int, margin: float, step: float) -> float:
    """Return the s for which z - step * s * a_i is the prox of step * loss_i at z.

    `margin` is a_i . z. Counts as one sample gradient.
    """
    reach = _weighted(samples, i, step * _constant(samples, i, SQUARED_NORM))
    found = losses.prox_slope(samples.loss, float(margin), _constant(samples, i, TARGET), reach)
    samples.counts[GRADIENTS] += 1
    return _weighted(samples, i, found)


@in_kernels()
def target(samples: Any, i: int) -> float:
    """Return y_i."""
    return _constant(samples, i, TARGET)


@in_kernels()
def squared_norm(samples: Any, i: int) -> float:
    """Return a_i . a_i."""
    return _constant(samples, i, SQUARED_NORM)
