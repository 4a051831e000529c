"""The solvers that keep their work from one point of a path to the next.

Each yields points with a bound on their error, until the judge takes one. It may yield none.
Where no proof is wanted, `Inspection.cosine` stands for the bound. It is free of X's units.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .._design.design import Design
from .._design.moments import Moments, RowProducts
from .._input.arrays import Vector
from .._kernels.blas import norm
from .._kernels.pairs import ROUNDING
from .._method.settings import Settings
from .._model.model import Model
from .._newton.quadratic import minima, shifted_solves
from .._practical.candidates import working_set
from .._practical.context import Context
from .._practical.working_set import WorkingSet
from .._proof.by_moments import Bounds, MatrixBounds, bounds_of
from .._proof.inspection import Scales, inspect
from .evidence import Evidence
from .verdict import Judge, stationarity

# The points are proved in batches of so many, between which Python hears Ctrl-C.
_BATCH = 128
# The reads that moments take: the Gram matrix, and the products with y.
_MOMENTS_PASSES = 2
# The usual error of a decomposition, in roundings of its trace.
_ROUNDINGS = 10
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
    proves = True

    def __init__(self, is_strict: bool) -> None:
        self.is_strict = is_strict

    def turn_to(self, model: Model, centred: Model) -> None:
        judged = model if self.is_strict else centred
        self.evidence = Evidence(judged, centred, model.lmbd, getattr(self, "evidence", None))

    def size(self, x: Vector) -> float:
        return self.evidence.first_residual if self.evidence.by_gradient else norm(x)

    def bound(
        self, judge: Judge, x: Vector, steps: WorkingSet | None = None, enough: float = 0.0
    ) -> tuple[float, float]:
        """Return an estimate, and the proved bound, which is inf unless the estimate will do."""
        evidence, known, passes = self.evidence, None, 0.0
        model = evidence.model
        centred_x = steps.x.copy() if steps else model.design.own_point(x)
        if steps:
            passes = steps.passes
            # The steps' own sums serve the proof, unless their rounding would spoil it.
            if model.n_samples * ROUNDING * evidence.first_residual < enough / 4:
                known = steps.evaluation
        estimate = evidence.look(x, centred_x, passes, judge.aim(self.size(x)), known)
        goal = judge.aim(self.size(x))
        return estimate, evidence.proof(goal) if estimate <= goal else math.inf


class Gauge(Prover):
    """Proves nothing, for a point of which only a score is wanted."""

    proves = False

    def __init__(self) -> None:
        super().__init__(is_strict=False)
        self._scales: Scales | None = None

    def turn_to(self, model: Model, centred: Model) -> None:
        self._model = centred

    def size(self, x: Vector) -> float:
        return 1.0

    def bound(
        self, judge: Judge, x: Vector, steps: WorkingSet | None = None, enough: float = 0.0
    ) -> tuple[float, float]:
        model = self._model
        self._scales = self._scales or Scales(model)
        here = (steps.x, steps.evaluation) if steps else (model.design.own_point(x), None)
        cosine = inspect(model, self._scales, *here).cosine
        return cosine, cosine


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
        # The columns' means carry an error in x over to the intercept.
        stretch = 1 + of_columns * design.has_intercept
        aims = [_AIM * (lmbd / stretch or 1) * judges[lmbd > 0].aim(size) for _, lmbd in terms]
        if not prover.proves:
            # As if the column that is furthest off had the least scale, and y were well explained.
            least = float(moments.scales[:-1].min(where=moments.scales[:-1] > 1e-140, initial=1))
            aims = [_AIM**2 * judges[0].tol * least * moments.scales[-1]] * len(terms)
        self._points = self._bounded(moments, design, np.c_[np.reshape(terms, (-1, 2)), aims])

    @staticmethod
    def _bounded(moments: Moments, design: Design, terms: Vector) -> Iterator[tuple[Bounds, int]]:
        path = minima(moments, design.is_feature, terms.tolist())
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
        if not prover.proves:
            bound, size = bounds.cosines[p], 1.0
        elif not model.lmbd:
            residuals = bounds.users_residuals if prover.is_strict else bounds.residuals
            bound = stationarity(residuals[p], bounds.cosines[p], size)
        elif bound > (goal := judge.aim(size)):
            bound = self._by_matrix.distance(model.lmbd, bounds.sizes[p], goal)
            bound += bounds.roundings[p]
        yield Attempt(x, self._passes, bound, size)
        # Where the moments' rounding is too coarse to prove x, a read of X often does.
        prover.turn_to(model, model.centred())
        yield Attempt(x, 1.0, prover.bound(judge, x)[1], prover.size(x))


class ByRowProducts:
    """For a wide squared error without L1: x* is a combination of the rows."""

    def __init__(
        self,
        products: RowProducts,
        design: Design,
        model: Model,
        lmbds: list[float],
        prover: Prover,
    ) -> None:
        """`design` is that of the products, and `model` has the weights."""
        shares = model.weighted(np.full(model.n_samples, 1 / model.n_samples))
        rows, self._prover = np.flatnonzero(shares), prover
        self._found: dict[float, tuple[Vector, float]] = {}
        if not (lmbds := [lmbd for lmbd in lmbds if lmbd]):
            return
        gram, y, roots = products.gram[rows].take(rows, 1), model.y[rows], np.sqrt(shares[rows])
        # The intercept is eliminated, by centring the rows on these shares.
        shares = shares[rows] * design.has_intercept
        trace, offsets, mean = float(gram.diagonal() @ roots**2), gram @ shares, shares @ y
        gram -= offsets + (offsets[:, None] - shares @ offsets)
        gram *= roots * roots[:, None]
        factors = shifted_solves(gram, roots * (y - mean), lmbds) * roots
        factors -= np.outer(factors.sum(axis=1), shares)
        table = np.zeros((len(lmbds), model.n_samples))
        table[:, rows] = factors
        points = design.by_output(design.transposed_times(table))
        points[:, design.n_features :] = (mean - factors @ offsets)[:, None]
        # Rounding acts as a change of lmbd, which moves the slopes by that share of themselves.
        for lmbd, point in zip(lmbds, points, strict=True):
            x = design.rounded_users_point(point.copy())[0]
            self._found[lmbd] = x, _ROUNDINGS * ROUNDING * trace / lmbd

    def attempts(self, model: Model, judge: Judge, start: Vector | None) -> Iterator[Attempt]:
        x, share = self._found.get(model.lmbd, (None, 0.0))
        if x is None or not np.isfinite(x).all():
            return
        passes, prover = _MOMENTS_PASSES / len(self._found), self._prover
        yield Attempt(x, passes, math.inf if prover.proves else share, 1.0)
        prover.turn_to(model, model.centred())
        yield Attempt(x, passes + 1, prover.bound(judge, x)[1], prover.size(x))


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
                estimate, bound = prover.bound(judge, x, steps, enough)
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
