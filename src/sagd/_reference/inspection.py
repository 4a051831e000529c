"""What float64 shows of a point, from one evaluation, and the worst that rounding may have hidden.

A sum of k terms, in any order, errs by at most k roundings of the sum of their sizes. By the
inequalities of Cauchy and Minkowski, the columns' root mean squares bound all those sums.
"""

import math

import numpy as np

from .._input.arrays import Vector
from .._input.once import once
from .._kernels.blas import norm
from .._kernels.pairs import ROUNDING
from .._model.losses.base import USERS_ROUNDING
from .._model.model import Model

# Of the shift, the intercept and the weights, and in NumPy's sum by halves.
_MARGIN_ROUNDINGS, _SUM_ROUNDINGS = 6, 100
_SLACK = 1 + 1e-6
# The squares of a column below this scale may have underflowed.
_LEAST_SCALE = 1e-150
# A residual of this many roundings of its terms is noise: rounding x alone leaves about one.
_NOISE_ROUNDINGS = 4
# Where the slopes may all vanish at a minimum, they count as this share at least of those at zero.
_VANISHED = 1e-4
# The roundings of b and of c . x by which a solver may miss the best intercept.
_INTERCEPT_ROUNDINGS = 32


class Scales:
    """The sizes in a problem that do not depend on the point."""

    def __init__(self, model: Model) -> None:
        self._model = model

    @once
    def of_columns(self) -> Vector:
        return self._model.column_scales

    @once
    def of_first_slopes(self) -> float:
        return slope_size(self._model, self._model.slopes(np.zeros(self._model.n_samples)))


def slope_size(model: Model, slopes: Vector) -> float:
    """Return the weighted root mean square of the slopes, given them with their weights."""
    if model.weights is not None:
        slopes = slopes / np.sqrt(model.weights + 1e-300)
    return norm(slopes) / math.sqrt(len(slopes))


class Inspection:
    def __init__(self, model: Model, scales: Scales, x: Vector) -> None:
        self.x, self._model, self._scales = x, model, scales
        self.margins, slopes, gradient = model.evaluate(x)
        self.residual = model.residual(x, gradient + model.regulariser_gradient(x))
        self._slope_size = slope_size(model, slopes)

    @once
    def cosine(self) -> float:
        """The residual's largest entry, each over the sizes of its column and of the slopes.

        Without a regulariser, it is the largest cosine between the slopes and a column.
        """
        size, weights, scales = self._slope_size, self._model.l1_weights, self._scales.of_columns
        if weights is None or not weights.any():
            size = max(size, _VANISHED * self._scales.of_first_slopes)
        shares = np.divide(self.residual, scales, out=np.zeros(len(scales)), where=scales > 0)
        return float(np.abs(shares).max()) / (size + 1e-300)

    @once
    def is_noise(self) -> bool:
        """Whether the residual is no more than its rounding. An outsized cell can make it so."""
        model = self._model
        # Most points are so far from it that the columns' scales need not be read.
        most = model.L_mean * norm(self.x) + self._slope_size * model.mean_row_length
        most += model.strength * math.sqrt(len(self.x))
        if norm(self.residual) > _NOISE_ROUNDINGS * ROUNDING * most:
            return False
        noise = self._gradient_errors(self._margin_size, self._slope_size) + self._other_terms
        return bool((np.abs(self.residual) <= _NOISE_ROUNDINGS * ROUNDING * noise).all())

    @property
    def has_bounded_errors(self) -> bool:
        """A penalty's own functions, and an unknown curvature, are left to the precise proof."""
        return self._model.l1_weights is not None and self._most_curvature < math.inf

    @once
    def margin_doubt(self) -> float:
        """A bound on the weighted root mean square of the margins' errors."""
        return self._margin_error(self._margin_size)

    def _margin_error(self, size: float) -> float:
        roundings = self._model.design.most_row_entries + _MARGIN_ROUNDINGS
        return _SLACK * roundings * ROUNDING * size

    @once
    def _most_curvature(self) -> float:
        """A bound wherever the exact margins may be."""
        model = self._model
        if model.loss.has_bounded_curvature:
            return model.loss.max_curvature
        reach = self._margin_error(float(model.row_lengths.max()) * norm(self.x) + 2)
        counted = slice(None) if model.weights is None else model.weights > 0
        return model.loss.most_curvature(reach, self.margins[counted], model.y[counted])

    @property
    def errors(self) -> Vector:
        """A bound on the error in each entry of the residual."""
        design = self._model.design
        roundings = design.summed_rows + design.n_rows // design.summed_rows + _SUM_ROUNDINGS
        of_slopes = (roundings * ROUNDING + USERS_ROUNDING) * self._slope_size
        errors = self._other_terms
        errors += np.abs(self.residual)
        errors *= 8 * ROUNDING
        errors += self._gradient_errors(self.margin_doubt, _SLACK * of_slopes)
        return errors

    def _gradient_errors(self, of_margins: float, of_slopes: float) -> Vector:
        if (curvature := self._most_curvature) == math.inf:
            curvature = float(self._model.curvatures(self.margins).max())
        of_slopes += curvature * of_margins
        return (self._scales.of_columns + _LEAST_SCALE) * of_slopes

    @once
    def _margin_size(self) -> float:
        of_terms = float((self._scales.of_columns + _LEAST_SCALE) @ np.abs(self.x))
        return of_terms + self._model.loss.margin_rounding / (_MARGIN_ROUNDINGS * ROUNDING)

    @property
    def _other_terms(self) -> Vector:
        model = self._model
        terms = model.L_shared * np.abs(self.x)
        return terms if model.l1_weights is None else terms + model.l1_weights


def inspect_users_point(model: Model, scales: Scales, x: Vector) -> Inspection:
    """Inspect it in the model's variables, and forgive the rounding of a large intercept."""
    design = model.design
    here = Inspection(model, scales, design.own_point(x))
    if design.shifts is None or not (curvature := model.curvatures(here.margins).mean()) > 0:
        return here
    limit = _INTERCEPT_ROUNDINGS * ROUNDING * (abs(x[-1]) + np.abs(design.centres) @ np.abs(x[:-1]))
    point = here.x.copy()
    point[-1] -= np.clip(here.residual[-1] / curvature, -limit, limit)
    return Inspection(model, scales, point)
