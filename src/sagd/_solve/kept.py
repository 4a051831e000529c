"""The solvers that keep their work from one point of a path to the next.

Each yields points with a bound on their error, until the judge takes one. It may yield none.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .._design.design import Design
from .._design.moments import Moments
from .._input.arrays import Vector
from .._kernels.blas import norm
from .._kernels.pairs import ROUNDING
from .._method.settings import Settings
from .._model.model import Evaluation, Model
from .._practical.context import Context
from .._practical.direct import direct_path
from .._practical.working_set import WorkingSet, working_set
from .._proof.by_moments import Bounds, MatrixBounds, bounds_of
from .evidence import Evidence
from .verdict import Judge, stationarity

# The points are proved in batches of so many, between which Python hears Ctrl-C.
_BATCH = 128
# The reads that moments take: the Gram matrix, and the products with y.
_MOMENTS_PASSES = 2
# A residual is aimed this far below what its proof should need; by moments, where that is free.
_MARGIN, _AIM = 0.7, 1 / 8
# Up to so many unknowns, the working set also serves without L1, as a Hessian that is kept.
_FEW_UNKNOWNS = 320
# The working set is given up at a point after so many passes, or so many proofs that fail.
_MOST_PASSES, _MOST_PROOFS = 100, 3


class Attempt(NamedTuple):
    x: Vector
    passes: float  # spent on this point so far
    bound: float
    size: float  # as the judge takes it


class Prover:
    """Bounds the error of a point by reading X. It keeps what does not depend on the terms."""

    evidence: Evidence

    def __init__(self, is_strict: bool) -> None:
        self.is_strict = is_strict

    def turn_to(self, model: Model, centred: Model) -> None:
        judged = model if self.is_strict else centred
        self.evidence = Evidence(judged, centred, model.lmbd, getattr(self, "evidence", None))

    def size(self, x: Vector) -> float:
        return self.evidence.first_residual if self.evidence.by_gradient else norm(x)

    def bound(
        self, judge: Judge, x: Vector, centred_x: Vector, passes: float, known: Evaluation | None
    ) -> tuple[float, float]:
        """Return an estimate, and the proved bound, which is inf unless the estimate will do."""
        estimate = self.evidence.look(x, centred_x, passes, judge.aim(self.size(x)), known)
        goal = judge.aim(self.size(x))
        return estimate, self.evidence.proof(goal) if estimate <= goal else math.inf


class ByMoments:
    """For a tall squared error. It must be asked for each of the `terms` in turn."""

    def __init__(
        self,
        moments: Moments,
        design: Design,
        terms: Sequence[tuple[float, float]],
        judges: tuple[Judge, Judge],
        prover: Prover,
    ) -> None:
        """`judges` are for lmbd = 0 and for lmbd > 0."""
        of_columns = math.sqrt(abs(moments.gram.trace())) + design.centre_length * prover.is_strict
        self._first_residual = size = of_columns * math.sqrt(moments.square)
        self._prover, self._passes = prover, _MOMENTS_PASSES / len(terms)
        self._by_matrix = MatrixBounds(moments, design, [lmbd for _, lmbd in terms])
        terms = [pair for pair in terms if any(pair)]
        aims = [_AIM * (lmbd or 1) * judges[lmbd > 0].aim(size) for _, lmbd in terms]
        self._points = self._bounded(moments, design, np.c_[np.reshape(terms, (-1, 2)), aims])

    @staticmethod
    def _bounded(moments: Moments, design: Design, terms: Vector) -> Iterator[tuple[Bounds, int]]:
        path = direct_path(moments, design.joined(np.ones(design.n_features), 0.0), terms.tolist())
        for first in range(0, len(terms), _BATCH):
            strengths, lmbds, _ = terms[first : first + _BATCH].T
            points = np.array([next(path) for _ in lmbds])
            bounds = bounds_of(moments, design, points, strengths, lmbds)
            yield from ((bounds, place) for place in range(len(points)))

    def attempts(self, model: Model, judge: Judge, start: Vector | None) -> Iterator[Attempt]:
        if not (model.lmbd or model.strength):
            return  # Columns may depend on each other, which only `supervised` watches for.
        (bounds, p), prover = next(self._points), self._prover
        x, bound = bounds.users_points[p], bounds.distances[p]
        if not np.isfinite(x).all():
            return
        size = norm(x) if model.lmbd else self._first_residual
        if not model.lmbd:
            residuals = bounds.users_residuals if prover.is_strict else bounds.residuals
            bound = stationarity(residuals[p], bounds.cosines[p], size)
        elif bound > (goal := judge.aim(size)):
            bound = self._by_matrix.distance(model.lmbd, bounds.sizes[p], goal)
            bound += bounds.roundings[p]
        yield Attempt(x, self._passes, bound, size)
        # Where the moments' rounding is too coarse to prove x, a read of X often does.
        prover.turn_to(model, centred := model.centred())
        bound = prover.bound(judge, x, centred.design.own_point(x), 0.0, None)[1]
        yield Attempt(x, 1.0, bound, prover.size(x))


class ByWorkingSet:
    def __init__(self, settings: Settings, seed: int, max_passes: int, prover: Prover) -> None:
        self._settings, self._seed, self._prover = settings, seed, prover
        self._most_passes = min(_MOST_PASSES, max_passes)
        self._steps: WorkingSet | None = None
        # The last estimate of the error, over the residual's norm there.
        self._error_per_residual = 1.0

    def attempts(self, model: Model, judge: Judge, start: Vector | None) -> Iterator[Attempt]:
        is_narrow = model.n_unknowns <= min(_FEW_UNKNOWNS, model.n_samples)
        if not (model.strength or (model.lmbd and is_narrow)):
            return
        if self._steps is None:
            self._context = Context(model, self._settings, self._seed, start)
            self._steps = working_set(self._context)
        steps, prover, meter = self._steps, self._prover, self._context.meter
        centred = self._context.model.with_terms(model.strength, model.lmbd, model.penalty)
        prover.turn_to(model, centred)
        before = meter.passes
        for _ in range(_MOST_PROOFS):
            enough = _MARGIN * judge.aim(prover.size(steps.x) or 1.0) / self._error_per_residual
            has_arrived = _arrives(steps, centred, enough, before + self._most_passes)
            x, estimate, bound = centred.users_point(steps.x).copy(), 0.0, math.inf
            if has_arrived:
                # The steps' own sums serve the proof, unless their rounding would spoil it.
                is_fine = model.n_samples * ROUNDING * prover.evidence.first_residual < enough / 4
                known = steps.evaluation if is_fine else None
                estimate, bound = prover.bound(judge, x, steps.x.copy(), meter.passes, known)
            if steps.gradient_norm and 0 < estimate < math.inf:
                self._error_per_residual = estimate / steps.gradient_norm
            yield Attempt(x, meter.passes - before, bound, prover.size(x))
            if estimate <= judge.aim(prover.size(x)):
                break  # More steps would not help.
        steps.finish()
        self._steps = None


def _arrives(steps: WorkingSet, model: Model, enough: float, limit: float) -> bool:
    """Step until all of X has shown a residual that is small enough."""
    steps.follow(model, enough)
    while not steps.has_failed:
        if steps.evaluation and steps.gradient_norm is not None and steps.gradient_norm <= enough:
            return True
        if model.design.meter.passes >= limit:
            break
        steps.advance(limit)
    return False
