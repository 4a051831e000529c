"""What `solve`, which has no x*, can find out about a point."""

import math
from collections.abc import Iterator

import numpy as np

from .._design.costs import pass_ns
from .._design.gram import BLAS_NS, gram_row_ns
from .._input.arrays import Vector
from .._input.once import once
from .._kernels import precise
from .._kernels.blas import norm
from .._kernels.pairs import SLACK
from .._model.model import Evaluation, Model
from .._proof import rounding
from .._proof.certificate import examine, is_unique_near
from .._proof.inspection import Scales, inspect
from .._proof.minorant import Minorant
from .._proof.several import SeveralMinorant, minorant_of, whole_side
from .._reference import existence
from .._reference.search import Search
from .._reference.targets import Searches, search_from
from .verdict import FLOOR_SHARE, NOISE_ULPS, stationarity

# A whole minorant may cost this many passes, and this share of those that the run has taken.
_FREE_PASSES, _SHARE_OF_RUN = 4, 1 / 4


class Evidence:
    """The error is |x - x*|, or else `stationarity` with the gradient of `judged`.

    `centred` has centred columns, and `judged` is either that or the user's model.
    """

    def __init__(
        self, judged: Model, centred: Model, mu: float, earlier: "Evidence | None" = None
    ) -> None:
        """What does not depend on the regulariser is kept from `earlier`, of the same data."""
        self._judged, self.model, self._mu = judged, centred.counted(), mu
        # In the user's variables, each entry of the gradient has its centre times that of b more.
        self._centre_length = centred.design.centre_length - judged.design.centre_length
        self._scales: Scales = earlier._scales if earlier else Scales(self.model)
        self.by_gradient = not judged.is_strongly_convex
        if earlier:
            vars(self)["_matrix_passes"] = earlier._matrix_passes
        self._minorant: Minorant | SeveralMinorant | None = None
        if earlier and earlier.model.lmbd == centred.lmbd:
            self._minorant = earlier._minorant
        elif earlier and isinstance(earlier._minorant, Minorant) and centred.lmbd:
            self._minorant = earlier._minorant.for_model(self.model)
        self._search: Search | Searches | None = None
        self._moves: Iterator[Vector] | None = None

    def affords_matrix(self, passes: float) -> bool:
        return self._matrix_passes <= _FREE_PASSES + _SHARE_OF_RUN * passes

    @once
    def _matrix_passes(self) -> float:
        model, design, side = self.model, self.model.design, whole_side(self.model)
        if not (side and model.is_convex and model.loss.has_one_peak):
            return math.inf
        of_rows = design.n_rows * gram_row_ns(design) * (side / design.n_columns) ** 2
        return (of_rows + 2 * BLAS_NS * side**3) / pass_ns(design, model.n_outputs)

    def look(
        self,
        x: Vector,
        centred_x: Vector,
        passes: float,
        goal: float,
        known: Evaluation | None = None,
    ) -> float:
        """Turn to this point, and estimate its error: that is `proof` without the rounding."""
        vars(self).pop("_here", None)  # Makes room.
        self.x = x
        self._ulps: float | None = None
        self._here = here = inspect(self.model, self._scales, centred_x, known)
        self.by_gradient = not is_unique_near(self.model, here.margins)
        is_affordable = self.affords_matrix(passes)
        if self.by_gradient:
            if is_affordable and here.is_noise:
                self._renew_minorant(is_whole=True)
            of_b = self._centre_length * norm(self.model.intercepts(here.residual))
            return self._stationarity(norm(here.residual) + of_b)
        estimate = self._distance_estimate()
        if self.model.design.has_intercept or estimate > goal:
            self._renew_minorant(is_affordable)
            if (
                self._matrix_passes < math.inf
                and self._distance_estimate() > goal
                and here.is_noise
            ):
                self._renew_minorant(is_whole=True)
        return self._distance_estimate()

    def _renew_minorant(self, is_whole: bool) -> None:
        model, old, margins = self.model, self._minorant, self._here.margins
        if old and old.is_whole >= is_whole and old.is_near(margins):
            return
        self._minorant = None
        if model.loss.has_one_peak and (is_whole or model.design.has_intercept):
            self._minorant = minorant_of(model, margins, is_whole)

    def _distance_estimate(self) -> float:
        residual = self._here.residual
        by_mu = norm(residual) / self._mu
        by_matrix = self._minorant.estimate(residual) if self._minorant else math.inf
        if self.model.design.has_intercept and by_matrix < math.inf:
            return by_matrix
        return min(by_mu, by_matrix)

    def _stationarity(self, residual: float) -> float:
        return stationarity(residual, self._here.cosine, self.first_residual)

    @once
    def first_residual(self) -> float:
        """A bound on the residual at zero, for which X need not be read."""
        columns = self.model.mean_row_length + self._centre_length
        return columns * self._scales.of_first_slopes

    def proof(self, goal: float) -> float:
        """Bound the error. Work to 32 digits only if 16 are too few for `goal`."""
        if self.by_gradient:
            return self._stationarity(self._proved_residual(goal))
        if (bound := self._plain_distance()) <= goal:
            return bound
        point = precise.exactly(self._here.x)
        found = examine(self.model, point, self._mu, self._minorant)
        return min(bound, (found.error + norm(self.x - found.users_x)) * SLACK)

    def _proved_residual(self, goal: float) -> float:
        here, judged = self._here, self._judged
        if self._centre_length:
            if (bound := self._users_residual()) <= goal:
                return bound
            scales = Scales(judged)
            centres = np.append(self.model.design.centres, 0.0)
            scales.of_columns = self._scales.of_columns + np.repeat(
                np.abs(centres), judged.n_outputs
            )
            here = inspect(judged, scales, self.x)
        bound = (norm(here.residual) + norm(here.errors)) * SLACK
        if here.has_bounded_errors and bound <= goal:
            return bound
        return examine(judged, precise.exactly(here.x), 0.0).residual

    def _users_residual(self) -> float:
        """Bound it with no read of X. Rounding has moved the user's intercept a little."""
        here, model = self._here, self.model
        if not (here.has_bounded_errors and model.loss.has_bounded_curvature):
            return math.inf
        users, rounding = model.rounded_users_point(here.x)
        of_slopes = model.loss.max_curvature * (rounding + norm(self.x - users))
        sizes = np.abs(here.residual) + here.errors
        of_centres = self._centre_length * (norm(model.intercepts(sizes)) + of_slopes)
        return SLACK * (norm(sizes) + of_slopes * model.mean_row_length + of_centres)

    def _plain_distance(self) -> float:
        here, design, bound = self._here, self.model.design, math.inf
        if not here.has_bounded_errors:
            return bound
        errors, of_targets = here.errors_and_target_error()
        if self._mu and not design.has_intercept:
            bound = (norm(here.residual) + norm(errors)) / self._mu + of_targets / self._mu**0.5
        if minorant := self._minorant:
            found = minorant.bound(here.residual, errors, here.margins, here.margin_error)
            bound = min(bound, found + minorant.length(of_targets) if of_targets else found)
        if design.padded_centres is not None or self.model.has_free_shift:
            users, rounding = self.model.rounded_users_point(here.x)
            bound += rounding + norm(self.x - users)
        return bound * SLACK

    def is_proved_at_floor(self) -> bool:
        return self._here.is_noise and self._plain_distance() <= FLOOR_SHARE * norm(self.x)

    def is_noise(self) -> bool:
        """Tell whether each entry of the residual is lost in the rounding of its own terms."""
        return self._here.is_noise and self.ulps() <= NOISE_ULPS

    def ulps(self) -> float:
        if self._ulps is None:
            self._ulps = rounding.gradient_ulps(self.model, self._here.x)
        return self._ulps

    def distance(self, allowance: float, enough: float) -> float:
        """Bound |x - x*| by a search for x*, within so many more passes or until that is enough."""
        if self._search is None:
            self._search = search_from(self.model, self._here.x, self._mu)
            self._moves = self._search.moves()
        meter = self.model.design.meter
        limit = meter.passes + allowance
        while self._moves and meter.passes < limit and self.known_distance() > enough:
            if next(self._moves, None) is None:
                self._moves = None
        return self.known_distance()

    def known_distance(self) -> float:
        search = self._search
        return (norm(self.x - search.users_x) + search.error) * SLACK if search else math.inf

    def is_as_good_as_known(self, within: float) -> bool:
        """Tell whether the search has ended this near x, and nearer than its own bound."""
        if not (search := self._search) or self._moves:
            return False
        return norm(self.x - search.users_x) <= min(search.error, within)

    def shows_no_minimum(self) -> bool:
        model = self.model
        return existence.may_lack_minimum(model) and (
            existence.has_one_sided_feature(self._judged)
            or existence.has_endless_direction(model, self._here.margins)
        )
