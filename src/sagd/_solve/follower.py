"""A path: for each point, a solver that has kept its work tries first, and then `supervised`."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from .._design.moments import Moments, RowProducts, summary_of
from .._input.arrays import Vector
from .._method.settings import Settings
from .._method.theory import Plan
from .._model.model import Model
from .._model.penalties import Penalty
from .kept import Attempt, ByMoments, ByRowProducts, ByWorkingSet, Gauge, Prover
from .solve import Result, supervised
from .verdict import DIVERGED, NO_MINIMUM, UNIT, Judge

Terms = Sequence[tuple[float, float]]  # each point's strength and lmbd
Outcome = tuple[Result, str | None]
# Of a squared error's data, in the variables of the centred model beside it.
Summary = tuple[Moments | RowProducts, Model]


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
    # If only scores are wanted, a kept solver stops at this cosine and proves nothing.
    rough: float = 0.0

    def along(self, terms: Terms, summary: Summary | None = None) -> Iterator[Outcome]:
        solver = self._kept_solver(terms, summary)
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
        return Judge(model, self.rough or self.tols[lmbd > 0], unit=self.unit)

    def _kept_solver(
        self, terms: Terms, summary: Summary | None
    ) -> ByMoments | ByRowProducts | ByWorkingSet | None:
        is_l1 = not self.penalty or self.penalty.l1_weights(1) is not None
        is_served = is_l1 and min(self.tols) > 0 and self.max_passes
        prover = Gauge() if self.rough else Prover(self.is_strict)
        strengths, lmbds = zip(*terms, strict=True)
        if is_served and not summary and self.model.has_summary(len(terms), any(strengths)):
            centred = self.model.centred()
            summary = summary_of(centred.design, centred.y), centred
        if is_served and summary:
            products, design = summary[0], summary[1].design
            if isinstance(products, RowProducts):
                return ByRowProducts(products, design, self.model, list(lmbds), prover)
            judges = self._judge(self.model, 0), self._judge(self.model, 1)
            return ByMoments(products, design, terms, judges, prover)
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
        left, tol = max(self.max_passes - int(spent), 0), self.tols[model.lmbd > 0]
        result, complaint = supervised(
            model, self.settings, left, tol, self.seed, x, self.unit, self.is_strict
        )
        return replace(result, passes=result.passes + spent), complaint
