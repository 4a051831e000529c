"""Goes along a path the quickest way, and leaves to `supervised` what it cannot prove."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._design.gram import gram_row_ns, has_small_gram
from .._design.moments import Moments, moments_of
from .._input.arrays import Vector
from .._kernels.blas import norm
from .._kernels.pairs import ROUNDING
from .._method.practical.context import Context
from .._method.practical.costs import pass_ns
from .._method.practical.direct import direct_path
from .._method.practical.working_set import WorkingSet, working_set
from .._method.settings import Settings
from .._method.theory import Plan
from .._model.model import Model
from .._model.penalties import Penalty
from .._reference.by_moments import bounds_of
from .evidence import Evidence
from .solve import Result, supervised
from .verdict import DIVERGED, NO_MINIMUM, TOLERANCE, UNIT, Judge, stationarity

# The Gram matrix of a squared error may cost so many passes for each point.
_GRAM_PASSES = 4
# The points are proved in batches of so many, between which Python hears Ctrl-C.
_BATCH = 128
# A residual is aimed this far below what its proof is expected to need.
_MARGIN = 0.7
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

    def __post_init__(self) -> None:
        self._set: WorkingSet | None = None
        self._evidence: Evidence | None = None
        # That of the last proof to the residual, and the last two good points.
        self._ratio, self._points = 1.0, list[Result]()
        self._plan = Plan(1.0, self.model.n_samples, 1.0)

    def along(
        self, terms: Terms, moments: tuple[Moments, Model] | None = None
    ) -> Iterator[Outcome]:
        """`moments` are this model's, in the variables of the shifted model beside them."""
        is_l1 = not self.penalty or self.penalty.l1_weights(1) is not None
        is_quick = is_l1 and min(self.tols) > 0 and self.max_passes > 0
        if is_quick and (moments or has_moments(self.model, len(terms))):
            shifted = moments[1] if moments else self.model.shifted()
            yield from self._by_moments(
                moments[0] if moments else moments_of(shifted.design, shifted.y), shifted, terms
            )
            return
        for strength, lmbd in terms:
            model = self.model.with_terms(strength, lmbd, self.penalty)
            yield (
                self._by_working_set(model)
                if is_quick and strength
                else self._alone(model, self._guess(model))
            )

    def _by_moments(self, moments: Moments, shifted: Model, terms: Terms) -> Iterator[Outcome]:
        design = shifted.design
        is_penalised = design.joined(np.ones(design.n_features), 0.0)
        length = design.shift_length * self.is_strict
        first_residual = (math.sqrt(abs(moments.gram.trace())) + length) * math.sqrt(moments.square)
        share = min(1.0, first_residual / self.unit) / 8
        goals = [
            (s, lmbd, share * (self.tols[1] * lmbd if lmbd else self.tols[0])) for s, lmbd in terms
        ]
        path = direct_path(moments, is_penalised, goals)
        for first in range(0, len(terms), _BATCH):
            batch = terms[first : first + _BATCH]
            points = np.array([next(path) for _ in batch])
            bounds = bounds_of(moments, design, points, *np.array(batch).T)
            residuals = bounds.users_residuals if self.is_strict else bounds.residuals
            columns = (
                bounds.distances,
                residuals,
                bounds.cosines,
                np.linalg.norm(bounds.users_points, axis=1),
            )
            rows = zip(batch, bounds.users_points, np.transpose(columns).tolist(), strict=True)
            for (strength, lmbd), x, (distance, residual, cosine, size) in rows:
                error = distance if lmbd else stationarity(residual, cosine, first_residual)
                size = size if lmbd else first_residual
                if error <= self.tols[lmbd > 0] * min(1.0, size / self.unit):
                    mechanisms = "working set" if strength else "full steps", "preconditioner"
                    yield (
                        Result(
                            x,
                            2 / len(terms),
                            True,
                            self._plan,
                            TOLERANCE,
                            mechanisms,
                            strength,
                            lmbd,
                        ),
                        None,
                    )
                else:
                    start = x if np.isfinite(x).all() else None
                    yield self._alone(self.model.with_terms(strength, lmbd, self.penalty), start)

    def _by_working_set(self, model: Model) -> Outcome:
        if self._set is None:
            self._context = Context(model, self.settings, self.seed, self._guess(model))
            self._set = working_set(self._context)
        steps, meter = self._set, self._context.meter
        shifted = self._context.model.with_terms(model.strength, model.lmbd, self.penalty)
        judge, before = Judge(model, self.tols[model.lmbd > 0], unit=self.unit), meter.passes
        judged = model if self.is_strict else shifted
        self._evidence = evidence = Evidence(judged, shifted, model.lmbd, self._evidence)
        limit = before + min(_MOST_PASSES, self.max_passes)
        for _ in range(_MOST_PROOFS):
            size = evidence.first_residual if evidence.by_gradient else norm(steps.x) or 1.0
            goal = judge.goal(size)
            enough = _MARGIN * goal / self._ratio
            if not _arrives(steps, shifted, enough, limit - meter.passes):
                break
            x = shifted.users_point(steps.x).copy()
            # The steps' own sums serve the proof, unless their rounding would spoil it.
            known = (
                steps.evaluation
                if model.n_samples * ROUNDING * evidence.first_residual < enough / 4
                else None
            )
            error = evidence.look(x, steps.x.copy(), meter.passes, goal, known)
            goal = judge.goal(evidence.first_residual if evidence.by_gradient else norm(x))
            if steps.gradient_norm and error < math.inf:
                self._ratio = error / steps.gradient_norm
            if error <= goal and evidence.proof(goal) <= goal:
                account = (
                    meter.passes - before,
                    True,
                    self._plan,
                    TOLERANCE,
                    tuple(self._context.mechanisms),
                )
                return self._kept(
                    Result(model.as_table(x), *account, model.strength, model.lmbd)
                ), None
            if error <= goal:
                break
        steps.finish()
        self._set, spent = None, meter.passes - before
        return self._alone(model, shifted.users_point(steps.x), spent)

    def _alone(self, model: Model, start: Vector | None, spent: float = 0.0) -> Outcome:
        left, tol = max(self.max_passes - int(spent), 0), self.tols[model.lmbd > 0]
        result, complaint = supervised(
            model, self.settings, left, tol, self.seed, start, self.unit, self.is_strict
        )
        return self._kept(replace(result, passes=result.passes + spent)), complaint

    def _kept(self, result: Result) -> Result:
        """A point that has run away is no start for the next."""
        if result.status not in (DIVERGED, NO_MINIMUM):
            self._points = [*self._points[-1:], result]
        return result

    def _guess(self, model: Model) -> Vector | None:
        """Go on from the last two points, if they are a like step apart in log lmbd."""
        if not self._points:
            return None
        first, last = self._points[0], self._points[-1]
        if model.penalty or not (
            first.lmbd and last.lmbd and first.lmbd > last.lmbd > model.lmbd > 0
        ):
            return last.x.ravel()
        step, earlier = math.log(last.lmbd / model.lmbd), math.log(first.lmbd / last.lmbd)
        share = step / earlier if step <= min(1, 2 * earlier) else 0.0
        return (last.x + share * (last.x - first.x)).ravel()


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
