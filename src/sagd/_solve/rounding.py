"""What float64 can resolve of a gradient."""

import numpy as np

from .._input.arrays import Vector
from .._kernels.blocks import entrywise
from .._kernels.rows import as_rows
from .._kernels.sweeps import fill_scaled_norms
from .._problem.model import Model
from .._problem.spectrum import gram_diagonal

_EPSILON = float(np.finfo(float).eps)
READS = 3


def gradient_ulps(model: Model, x: Vector) -> float:
    """Estimate the residual's largest entry, each in units of the rounding of its own terms."""
    d, margins = model.n_features, model.margins(x)
    slopes, of_regulariser = model.slopes(margins), model.regulariser_gradient(x)
    residual = model.residual(x, model.mean_row(slopes) + of_regulariser)
    # The sum of the sizes of a margin's terms, from the sum of their squares.
    fill_scaled_norms(as_rows(model.X), x[:d] ** 2, squares := np.empty(model.n_samples))
    length, offset = model.X.size / model.n_samples, np.abs(x[d:]).sum()

    def size(slopes: Vector, curvatures: Vector, squares: Vector) -> Vector:
        return (np.abs(slopes) + np.abs(curvatures) * (np.sqrt(squares * length) + offset)) ** 2

    sizes = entrywise(size, slopes, model.curvatures(margins), squares)
    terms = np.sqrt(model.joined(gram_diagonal(model.X, sizes), sizes.mean()))
    terms += model.L_shared * np.abs(x)
    if model.prox_penalty and not model.prox_penalty.is_absolute:
        terms += np.abs(x) / model.safe_step
    return float((np.abs(residual) / np.maximum(_EPSILON * terms, 1e-300)).max())
