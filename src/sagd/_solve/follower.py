"""A path: for each point, a solver that has kept its work tries first, and then `supervised`."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from .._design.moments import Moments, moments_of
from .._input.arrays import Vector
from .._method.settings import Settings
from .._method.theory import Plan
from .._model.model import Model
from .._model.penalties import Penalty
from .kept import Attempt, ByMoments, ByWorkingSet, Prover
from .solve import Result, supervised
from .verdict import DIVERGED, NO_MINIMUM, UNIT, Judge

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
    # The last good point, from which the path goes on.
    start: Result | None = None

    def along(
        self, terms: Terms, moments: tuple[Moments, Model] | None = None
    ) -> Iterator[Outcome]:
        """`moments` are this model's, in the variables of the centred model beside them."""
        solver = self._kept_solver(terms, moments)
        for strength, lmbd in terms:
            model = self.model.with_terms(strength, lmbd, self.penalty)
            judge, start = self._judge(model, lmbd), self.start.x.ravel() if self.start else None
            attempts = solver.attempts(model, judge, start) if solver else iter(())
            result, complaint = self._solved(model, judge, start, attempts)
            # A point that has run away is no start for the next.
            if result.status not in (DIVERGED, NO_MINIMUM):
                self.start = result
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
