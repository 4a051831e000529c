"""A path: for each point, a solver that has kept its work tries first, and then `supervised`."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._design.moments import Moments, moments_of
from .._input.arrays import Vector
from .._kernels.blas import norm
from .._method.settings import Settings
from .._method.theory import Plan
from .._model.model import Model
from .._model.penalties import Penalty
from .kept import Attempt, ByMoments, ByWorkingSet, Prover
from .solve import Result, supervised
from .verdict import DIVERGED, NO_MINIMUM, UNIT, Judge

# A guess goes on for at most so many times the last step in log lmbd, and only if x has
# kept this share of its pace.
_MOST_STRETCH, _STEADY = 2, 0.8

Terms = Sequence[tuple[float, float]]  # each point's strength and lmbd
Outcome = tuple[Result, str | None]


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
        self._points = [self.start] if self.start else []

    def along(
        self, terms: Terms, moments: tuple[Moments, Model] | None = None
    ) -> Iterator[Outcome]:
        """`moments` are this model's, in the variables of the centred model beside them."""
        solver = self._kept_solver(terms, moments)
        for strength, lmbd in terms:
            model = self.model.with_terms(strength, lmbd, self.penalty)
            judge, start = self._judge(model, lmbd), self._guess(model)
            attempts = solver.attempts(model, judge, start) if solver else iter(())
            result, complaint = self._solved(model, judge, start, attempts)
            # A point that has run away is no start for the next.
            if result.status not in (DIVERGED, NO_MINIMUM):
                self._points = [*self._points[-2:], result]
            yield result, complaint

    def _judge(self, model: Model, lmbd: float) -> Judge:
        return Judge(model, self.tols[lmbd > 0], unit=self.unit)

    def _kept_solver(
        self, terms: Terms, moments: tuple[Moments, Model] | None
    ) -> ByMoments | ByWorkingSet | None:
        is_l1 = not self.penalty or self.penalty.l1_weights(1) is not None
        is_served, prover = is_l1 and min(self.tols) > 0 and self.max_passes, Prover(self.is_strict)
        if is_served and not moments and self.model.has_moments(len(terms)):
            centred = self.model.centred()
            moments = moments_of(centred.design, centred.y), centred
        if is_served and moments:
            judges = self._judge(self.model, 0), self._judge(self.model, 1)
            return ByMoments(moments[0], moments[1].design, terms, judges, prover)
        self.model = self.model.on(self.model.design.for_path())
        return (
            ByWorkingSet(self.settings, self.seed, self.max_passes, prover) if is_served else None
        )

    def _solved(
        self, model: Model, judge: Judge, x: Vector | None, attempts: Iterator[Attempt]
    ) -> Outcome:
        spent = 0.0
        for x, spent, bound, size in attempts:
            if status := judge.arrival(bound, size):
                mechanisms = "working set" if model.strength else "full steps", "preconditioner"
                account = True, Plan(1.0, model.n_samples, 1.0), status, mechanisms
                return Result(model.as_table(x), spent, *account, model.strength, model.lmbd), None
        left = max(self.max_passes - int(spent), 0)
        result, complaint = supervised(
            model, self.settings, left, judge.tol, self.seed, x, self.unit, self.is_strict
        )
        return replace(result, passes=result.passes + spent), complaint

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
