"""A problem's parts and constants: the view of it that the rest of the library works on."""

import copy
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._design import spectrum
from .._design.coupled import RowHessians
from .._design.design import Design
from .._design.gram import gram_passes, has_cheap_gram, has_small_gram, mean_gram, row_gram_passes
from .._input import arrays
from .._input.arrays import Vector
from .._input.once import once
from .._kernels.aliases import Places
from .._kernels.blas import norm
from .._kernels.blocks import entrywise
from .._kernels.iterate import PenaltyForm
from .._kernels.pairs import ROUNDING
from .losses import LOSSES
from .losses.base import BaseLoss
from .losses.several import SeveralLoss
from .penalties import Penalty

# The Gram matrix of a squared error may cost so many passes for each point of a path, and the
# second without L1, where no working set spares most columns.
_GRAM_PASSES, _RIDGE_GRAM_PASSES = 4, 30


class Evaluation(NamedTuple):
    margins: Vector
    slopes: Vector  # weighted
    gradient: Vector  # of the mean loss alone


@dataclass(eq=False)
class Model:
    """f(x, b) = weighted mean of loss(a_i . x + b, y_i) + lmbd / 2 |x|^2 + strength * penalty(x).

    A point is x, followed by b if there is an intercept. Every field is checked already. With
    several outputs, y has a row for each, and x and b are laid out as `Design` says.
    """

    design: Design
    y: Vector
    loss: BaseLoss
    lmbd: float
    penalty: Penalty | None  # None where the strength is 0
    strength: float

    def __post_init__(self) -> None:
        design, penalty = self.design, self.penalty
        self.n_samples, self.n_features = design.n_rows, design.n_features
        self.n_outputs = k = len(self.y) if self.y.ndim > 1 else 1
        self.n_coefficients, self.n_unknowns = design.n_features * k, design.n_columns * k
        self.n_intercepts, self.weights = self.n_unknowns - self.n_coefficients, design.weights
        self.smooth_penalty = penalty if penalty and penalty.is_smooth else None
        self.prox_penalty = penalty if penalty and not penalty.is_smooth else None
        self.opaque_penalty = penalty if penalty and not penalty.has_subgradient else None
        self.is_convex = self.loss.is_convex and (penalty is None or penalty.is_convex)
        # In x; an intercept is held by the loss alone.
        self.is_strongly_convex = self.is_convex and self.lmbd > 0
        # The smoothness of the regulariser, which every sample's term holds.
        self.L_shared = self.lmbd + (self.strength * penalty.max_curvature if penalty else 0.0)
        most_square, mean_square = design.cached(spectrum.most_and_mean_square)
        # Where the loss's curvature has no bound, this and every L are guesses.
        self.curvature = self.loss.usual_curvature(self.y)
        self.L_max = self.curvature * most_square + self.L_shared
        self.L_mean = self.curvature * mean_square + self.L_shared
        # A weighted root mean square, and so also the norm of `column_scales`.
        self.mean_row_length = mean_square**0.5

    @once
    def features(self) -> frozenset[str]:
        """What it has that the paper's two problems lack."""
        present = {
            "other loss": not self.loss.is_in_paper,
            "non-convex": not self.is_convex,
            "lmbd=0": self.lmbd == 0,
            "intercept": self.design.has_intercept,
            "weights": self.weights is not None,
            "smooth penalty": self.smooth_penalty is not None,
            "prox penalty": self.prox_penalty is not None,
        }
        return frozenset(name for name in present if present[name])

    @property
    def penalty_form(self) -> PenaltyForm:
        if not (penalty := self.penalty):
            return PenaltyForm()
        return PenaltyForm(penalty.address, self.strength, penalty.is_smooth)

    @once
    def ridge(self) -> Vector:
        """The weight of the L2 term on each unknown."""
        return self.design.joined(np.full(self.n_coefficients, self.lmbd), 0.0)

    @once
    def l1_weights(self) -> Vector | None:
        """The weight of each unknown's size in f; None if the penalty has another form."""
        if not self.penalty:
            return np.broadcast_to(0.0, self.n_unknowns)
        weights = self.penalty.l1_weights(self.n_coefficients)
        return None if weights is None else self.design.joined(self.strength * weights, 0.0)

    @property
    def mu(self) -> float:
        """A lower bound on the strong convexity of f in x; lmbd where f is not convex."""
        if not self.loss.is_quadratic or self.design.has_intercept or not self.is_convex:
            return self.lmbd
        return self.lmbd + self.design.cached(spectrum.smallest_eigenvalue)

    @property
    def L(self) -> float:
        """The smoothness of the smooth part of f."""
        if self.L_max == self.L_shared:
            return self.L_shared
        largest = self.design.cached(spectrum.largest_eigenvalue)
        return self.curvature * largest + self.L_shared

    @property
    def loss_smoothness(self) -> Vector:
        """The smoothness of each sample's weighted loss."""
        return self.curvature * self.weighted(self.design.squared_norms)

    @once
    def has_cheap_hessian(self) -> bool:
        """Then the loss has one Hessian, `mean_gram`, which serves every use."""
        is_shared = self.n_outputs > 1 and not self.penalty and has_small_gram(self.design)
        return self.loss.is_quadratic and (is_shared or has_cheap_gram(self.design))

    def has_summary(self, n_points: int, has_l1: bool) -> bool:
        """Tell whether a path of so many points is best solved from `summary_of` its data."""
        if not (self.loss.is_quadratic and self.n_outputs == 1):
            return False
        most = n_points * (_GRAM_PASSES if has_l1 else _RIDGE_GRAM_PASSES)
        if has_small_gram(self.design):
            return gram_passes(self.design) <= most
        return not has_l1 and row_gram_passes(self.design) <= most

    @property
    def column_scales(self) -> Vector:
        """Each column's weighted root mean square."""
        if self.has_cheap_hessian:
            return np.sqrt(self.design.cached(mean_gram).diagonal())
        return self.design.cached(spectrum.column_scales)

    @property
    def row_lengths(self) -> Vector:
        return self.design.cached(spectrum.row_lengths)

    @property
    def origin(self) -> Vector:
        """Where runs start: zero, or the nearest point if a constraint leaves that out."""
        if not self.opaque_penalty:
            return np.zeros(self.n_unknowns)
        return self.design.joined(self.opaque_penalty.origin(self.n_features), 0.0)

    @once
    def first_intercept(self) -> float:
        return self.loss.first_intercept(self.y, self.weights) if self.design.has_intercept else 0.0

    @once
    def value_at_zero(self) -> float:
        """f at `origin`."""
        if (origin := self.origin).any():
            return self.value(origin)
        return self.value_from(np.zeros(self.n_unknowns), np.zeros(self.y.shape))

    def counted(self) -> "Model":
        """Return the same problem, with a meter of its own for the reads of X."""
        view = copy.copy(self)
        view.design = self.design.counted()
        return view

    def centred(self) -> "Model":
        """Return the same f in the variables of `Design.centred`."""
        design = self.design.centred()
        return self if design is self.design else self.on(design)

    def on(self, design: Design) -> "Model":
        return replace(self, design=design)

    def with_terms(self, strength: float, lmbd: float, penalty: Penalty | None) -> "Model":
        return Model(self.design, self.y, self.loss, lmbd, penalty if strength else None, strength)

    def restricted(self, columns: Places) -> "Model":
        """Return the problem with x zero outside these columns. Its row norms are upper bounds."""
        return self.on(self.design.columns(columns))

    def of_target(self, output: int) -> "Model":
        """Return the part of f that is one target's, under a squared error."""
        return replace(self, y=self.y[output], loss=LOSSES["ridge"])

    def first_output(self) -> "Model":
        """Return a problem of one output on the same design, for what they have in common."""
        if self.loss.is_quadratic:
            return self.of_target(0)
        return replace(self, y=2 * self.y[0] - 1, loss=LOSSES["logistic"])

    def weighted(self, values: Vector) -> Vector:
        return self.design.weighted(values)

    def as_point(self, x: object, name: str = "x") -> Vector:
        counted = "features, the intercept among them" if self.design.has_intercept else "features"
        if self.n_outputs > 1:
            return arrays.as_flat_table(name, x, (self.design.n_columns, self.n_outputs), counted)
        return arrays.as_vector(name, x, self.n_unknowns, counted)

    def as_table(self, x: Vector) -> Vector:
        """Return a point as the user gets it: with a column for each of several outputs."""
        return x.reshape(-1, self.n_outputs) if self.n_outputs > 1 else x

    def intercepts(self, x: Vector) -> Vector:
        return x[self.n_coefficients :]

    @property
    def has_free_shift(self) -> bool:
        """Whether f ignores the intercepts' mean, which x* then has at zero."""
        return self.loss.is_shift_invariant and self.design.has_intercept

    def without_shift(self, x: Vector) -> Vector:
        if not self.has_free_shift:
            return x
        intercepts = self.intercepts(x)
        return self.design.joined(x[: self.n_coefficients], intercepts - intercepts.mean())

    def without_common_part(self, x: Vector) -> Vector:
        """Under softmax and L2, a feature's weights sum to zero at x*. Steps keep that sum."""
        if self.penalty or not self.loss.is_shift_invariant:
            return x
        table = x.reshape(-1, self.n_outputs)
        return (table - table.mean(axis=1, keepdims=True)).ravel()

    def users_point(self, x: Vector) -> Vector:
        return self.rounded_users_point(x)[0]

    def rounded_users_point(self, high: Vector, low: Vector | None = None) -> tuple[Vector, float]:
        """As that of `Design`, and then `without_shift`."""
        point, rounding = self.design.rounded_users_point(high, low)
        if self.has_free_shift:
            rounding += (self.n_outputs + 2) * ROUNDING * norm(self.intercepts(point))
        return self.without_shift(point), rounding

    def margins(self, x: Vector) -> Vector:
        return self.design.times(x)

    def slopes(self, margins: Vector) -> Vector:
        return self.weighted(entrywise(self.loss.slopes, margins, self.y))

    def curvatures(self, margins: Vector) -> Vector:
        return self.weighted(entrywise(self.loss.curvatures, margins, self.y))

    def hessians(self, margins: Vector) -> RowHessians:
        """Of each row's share of f, if there are several outputs."""
        assert isinstance(self.loss, SeveralLoss)
        return self.loss.hessians(
            margins, self.weighted(np.full(self.n_samples, 1 / self.n_samples))
        )

    def evaluate(self, x: Vector) -> Evaluation:
        """Use the loss's NumPy form, which the proof trusts. `FullPass` is quicker."""
        margins, slopes, total = self.design.round_trip(x, self.slopes)
        total /= self.n_samples
        return Evaluation(margins, slopes, total)

    def value(self, x: Vector) -> float:
        return self.value_from(x, self.margins(x))

    def value_from(self, x: Vector, margins: Vector) -> float:
        x, losses = x[: self.n_coefficients], entrywise(self.loss.values, margins, self.y)
        value = self.weighted(losses).mean() + self.lmbd / 2 * (x @ x)
        return float(value + self.strength * self.penalty.value(x) if self.penalty else value)

    def gradient(self, x: Vector) -> Vector:
        """Of the smooth part of f."""
        return self.evaluate(x).gradient + self.regulariser_gradient(x)

    def regulariser_gradient(self, x: Vector) -> Vector:
        gradient = self.lmbd * x
        gradient[self.n_coefficients :] = 0.0
        return gradient + self.penalty_gradient(x) if self.smooth_penalty else gradient

    def penalty_gradient(self, x: Vector) -> Vector:
        """Of a smooth penalty, with its strength; else zeros."""
        if not self.smooth_penalty:
            return np.zeros(len(x))
        gradient = self.smooth_penalty.gradient(x[: self.n_features])
        return self.design.joined(self.strength * gradient, 0.0)

    def prox(self, x: Vector, step: float) -> Vector:
        if not self.prox_penalty:
            return x
        moved = self.prox_penalty.prox(x[: self.n_coefficients], step * self.strength)
        return self.design.joined(moved, self.intercepts(x))

    @property
    def safe_step(self) -> float:
        """A full step that is at most 1/L."""
        return 1 / (self.L_mean or 1.0)

    def residual(self, x: Vector, gradient: Vector) -> Vector:
        """Return the least subgradient of f, or else the prox-gradient step over its size."""
        if not self.penalty:
            return gradient
        d = self.n_coefficients
        residual = self.penalty.residual(x[:d], gradient[:d], self.strength, self.safe_step)
        return self.design.joined(residual, gradient[d:])
