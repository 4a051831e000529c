"""Goes along a path the quickest way, and leaves to `supervised` what it cannot prove."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._design.design import Design
from .._design.gram import gram_row_ns, has_small_gram
from .._design.moments import Moments, moments_of
from .._input.arrays import Vector
from .._kernels.blas import norm
from .._kernels.pairs import ROUNDING
from .._method.settings import Settings
from .._method.theory import Plan
from .._model.model import Model
from .._model.penalties import Penalty
from .._practical.context import Context
from .._practical.costs import pass_ns
from .._practical.direct import direct_path
from .._practical.working_set import WorkingSet, working_set
from .._proof.by_moments import MatrixBounds, bounds_of
from .evidence import Evidence
from .solve import Result, supervised
from .verdict import DIVERGED, NO_MINIMUM, TOLERANCE, UNIT, stationarity

# The Gram matrix of a squared error may cost so many passes for each point.
_GRAM_PASSES = 4
# The points are proved in batches of so many, between which Python hears Ctrl-C.
_BATCH = 128
# The reads that moments take: the Gram matrix, and the products with y.
_MOMENTS_PASSES = 2
# A residual is aimed this far below what its proof should need; by moments, where that is free.
_MARGIN, _AIM = 0.7, 1 / 8
# Up to so many unknowns, the working set also serves without L1, as a Hessian that is kept.
_FEW_UNKNOWNS = 320
# A guess goes on for at most so many times the last step in log lmbd, and only if x has
# kept this share of its pace.
_MOST_STRETCH, _STEADY = 2, 0.8
# The working set is given up at a point after so many passes, or so many proofs that fail.
_MOST_PASSES, _MOST_PROOFS = 100, 3

Terms = Sequence[tuple[float, float]]  # each point's strength and lmbd
Outcome = tuple[Result, str | None]


def has_moments(model: Model, n_points: int) -> bool:
    design = model.design
    if not (model.loss.is_quadratic and model.n_outputs == 1 and has_small_gram(design)):
        return False
    return design.n_rows * gram_row_ns(design) <= _GRAM_PASSES * n_points * pass_ns(design)


@dataclass
class Follower:
    """The arguments after `penalty` are as in `supervised`; `tols` are for lmbd = 0 and > 0."""

    model: Model
    penalty: Penalty | None
    settings: Settings
    max_passes: int
    tols: tuple[float, float]
    seed: int
    unit: float = UNIT
    is_strict: bool = True
    # The last point of a path that this one goes on with.
    start: Result | None = None

    def __post_init__(self) -> None:
        self._set: WorkingSet | None = None
        self._evidence: Evidence | None = None
        # That of the last proof to the residual, and the last three good points.
        self._ratio, self._points = 1.0, [self.start] if self.start else []
        self._plan = Plan(1.0, self.model.n_samples, 1.0)

    def along(
        self, terms: Terms, moments: tuple[Moments, Model] | None = None
    ) -> Iterator[Outcome]:
        """`moments` are this model's, in the variables of the centred model beside them."""
        is_l1 = not self.penalty or self.penalty.l1_weights(1) is not None
        is_quick = is_l1 and min(self.tols) > 0 and self.max_passes > 0
        if is_quick and not moments and has_moments(self.model, len(terms)):
            centred = self.model.centred()
            moments = moments_of(centred.design, centred.y), centred
        if is_quick and moments:
            yield from self._by_moments(moments[0], moments[1].design, terms)
            return
        self.model = replace(self.model, design=self.model.design.for_path())
        is_narrow = self.model.n_unknowns <= min(_FEW_UNKNOWNS, self.model.n_samples)
        for strength, lmbd in terms:
            model = self.model.with_terms(strength, lmbd, self.penalty)
            if is_quick and (strength or (lmbd and is_narrow)):
                yield self._by_working_set(model)
            else:
                yield self._alone(model, self._guess(model))

    def _goal(self, lmbd: float, size: float) -> float:
        """As `Judge.goal`, to which an x* of zero is left."""
        return self.tols[lmbd > 0] * min(1.0, size / self.unit)

    def _proved(self, x: Vector, passes: float, strength: float, lmbd: float) -> Outcome:
        mechanisms = "working set" if strength else "full steps", "preconditioner"
        table = self.model.as_table(x)
        result = Result(table, passes, True, self._plan, TOLERANCE, mechanisms, strength, lmbd)
        return self._kept(result), None

    def _by_moments(self, moments: Moments, design: Design, terms: Terms) -> Iterator[Outcome]:
        of_columns = math.sqrt(abs(moments.gram.trace())) + design.centre_length * self.is_strict
        first_residual = of_columns * math.sqrt(moments.square)
        aims = [
            (strength, lmbd, _AIM * (lmbd or 1) * self._goal(lmbd, first_residual))
            for strength, lmbd in terms
        ]
        path = direct_path(moments, design.joined(np.ones(design.n_features), 0.0), aims)
        by_matrix = MatrixBounds(moments, design, [lmbd for _, lmbd in terms])
        for first in range(0, len(terms), _BATCH):
            batch = terms[first : first + _BATCH]
            bounds = bounds_of(
                moments, design, np.array([next(path) for _ in batch]), *np.array(batch).T
            )
            residuals = bounds.users_residuals if self.is_strict else bounds.residuals
            for p, (strength, lmbd) in enumerate(batch):
                x, error = bounds.users_points[p], bounds.distances[p]
                goal = self._goal(lmbd, norm(x) if lmbd else first_residual)
                if not lmbd:
                    error = stationarity(residuals[p], bounds.cosines[p], first_residual)
                elif error > goal:
                    error = by_matrix.distance(lmbd, bounds.sizes[p], goal) + bounds.roundings[p]
                if error <= goal:
                    yield self._proved(x, _MOMENTS_PASSES / len(terms), strength, lmbd)
                else:
                    yield self._by_reading(self.model.with_terms(strength, lmbd, self.penalty), x)

    def _by_reading(self, model: Model, x: Vector) -> Outcome:
        """Where the moments' rounding is too coarse to prove x, a read of X often does."""
        if not np.isfinite(x).all():
            return self._alone(model, None)
        centred = model.centred()
        evidence = self._renew_evidence(model, centred)
        error = evidence.look(x, centred.design.own_point(x), 0.0, self._goal_at(model, x))
        goal = self._goal_at(model, x)
        if error <= goal and evidence.proof(goal) <= goal:
            return self._proved(x, 1.0, model.strength, model.lmbd)
        return self._alone(model, x, 1.0)

    def _renew_evidence(self, model: Model, centred: Model) -> Evidence:
        judged = model if self.is_strict else centred
        self._evidence = Evidence(judged, centred, model.lmbd, self._evidence)
        return self._evidence

    def _goal_at(self, model: Model, x: Vector) -> float:
        assert self._evidence
        size = self._evidence.first_residual if self._evidence.by_gradient else norm(x)
        return self._goal(model.lmbd, size)

    def _by_working_set(self, model: Model) -> Outcome:
        if self._set is None:
            self._context = Context(model, self.settings, self.seed, self._guess(model))
            self._set = working_set(self._context)
        steps, meter, lmbd = self._set, self._context.meter, model.lmbd
        centred, before = (
            self._context.model.with_terms(model.strength, lmbd, self.penalty),
            meter.passes,
        )
        evidence = self._renew_evidence(model, centred)
        limit = before + min(_MOST_PASSES, self.max_passes)
        for _ in range(_MOST_PROOFS):
            size = evidence.first_residual if evidence.by_gradient else norm(steps.x) or 1.0
            goal = self._goal(lmbd, size)
            enough = _MARGIN * goal / self._ratio
            if not _arrives(steps, centred, enough, limit - meter.passes):
                break
            x = centred.users_point(steps.x).copy()
            # The steps' own sums serve the proof, unless their rounding would spoil it.
            is_fine = model.n_samples * ROUNDING * evidence.first_residual < enough / 4
            known = steps.evaluation if is_fine else None
            error = evidence.look(x, steps.x.copy(), meter.passes, goal, known)
            goal = self._goal_at(model, x)
            if steps.gradient_norm and 0 < error < math.inf:
                self._ratio = error / steps.gradient_norm
            if error <= goal and evidence.proof(goal) <= goal:
                return self._proved(x, meter.passes - before, model.strength, lmbd)
            if error <= goal:
                break
        steps.finish()
        self._set = None
        return self._alone(model, centred.users_point(steps.x), meter.passes - before)

    def _alone(self, model: Model, start: Vector | None, spent: float = 0.0) -> Outcome:
        left, tol = max(self.max_passes - int(spent), 0), self.tols[model.lmbd > 0]
        result, complaint = supervised(
            model, self.settings, left, tol, self.seed, start, self.unit, self.is_strict
        )
        return self._kept(replace(result, passes=result.passes + spent)), complaint

    def _kept(self, result: Result) -> Result:
        """A point that has run away is no start for the next."""
        if result.status not in (DIVERGED, NO_MINIMUM):
            self._points = [*self._points[-2:], result]
        return result

    def _guess(self, model: Model) -> Vector | None:
        """Go on along the last move, in log lmbd, unless x has begun to settle."""
        if not self._points:
            return None
        last, lmbds = self._points[-1].x.ravel(), [x.lmbd or 0.0 for x in self._points]
        if model.penalty or len(lmbds) < 3 or not lmbds[0] > lmbds[1] > lmbds[2] > model.lmbd > 0:
            return last
        steps = -np.diff(np.log([*lmbds, model.lmbd]))
        if steps[2] > _MOST_STRETCH * steps[1]:
            return last
        earlier, move = np.diff([x.x.ravel() for x in self._points], axis=0) / steps[:2, None]
        return last + steps[2] * move if norm(move) >= _STEADY * norm(earlier) else last


def _arrives(steps: WorkingSet, model: Model, enough: float, passes: float) -> bool:
    """Step until all of X has shown a residual that is small enough."""
    limit = model.design.meter.passes + passes
    steps.follow(model, enough)
    while not steps.has_failed:
        if steps.evaluation and steps.gradient_norm is not None and steps.gradient_norm <= enough:
            return True
        if model.design.meter.passes >= limit:
            break
        steps.advance(limit)
    return False
