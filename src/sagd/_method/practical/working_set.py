"""Full steps under L1, in the metric P, on the few columns that matter.

Each step minimises P's quadratic model plus the penalty. P learns from the steps as in BFGS.
A pass over all of X now and then brings in the columns that should no longer be zero.
"""

import math

import numpy as np
from scipy.linalg import blas

from ..._input.arrays import Vector
from ..._kernels.aliases import Places
from ..._problem.full_pass import Evaluation, FullPass
from ..._problem.subspace import Subspace
from .context import Context
from .l1_model import least_subgradient, minimise_model
from .ledger import bytes_of, pass_ns, room_beside
from .line import Line
from .metric import ByColumns
from .stage import Stage

_FEWEST_NEWCOMERS, _MOST_COLUMNS = 200, 2048
# Every column is taken if their P costs at most this many passes, or this share would be anyway.
_CHEAP_BUILD, _LARGE_SHARE = 8, 0.5
# The set is revised once its residual is this share of what it was: if columns were left
# outside that should come in, and if none were.
_ROUGH, _FINE = 0.1, 1e-3
# A copy of the columns may take half the room, less this much for each row's own numbers.
_ROW_BYTES = 64


class WorkingSet(Stage):
    is_monotone = True
    _recipe: ByColumns
    _part_pass: FullPass

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._x, self._whole_pass = context.best.copy(), FullPass(self._model, context.team)
        self._columns, self._goal = np.zeros(0, int), math.inf
        self._trial: Vector | None = None
        self._since_build = 0

    @property
    def x(self) -> Vector:
        return self._x

    def advance(self, budget: float) -> None:
        if self._trial is None and self.signal <= self._goal:
            self._revise()
        elif self._trial is None and self._recipe.is_due(self._here, self._since_build):
            self._hessian = self._recipe.hessian(self._recipe.curvatures_at(self._here))
            diagonal = self._hessian.diagonal()
            # Without an L2 term, columns may repeat each other.
            self._hessian.flat[:: len(diagonal) + 1] += 1e-12 * diagonal + 1e-150
            self._since_build = 0
        else:
            self._take_step()

    def _revise(self) -> None:
        model, x = self._model, self._x
        self._ledger.note("working set")
        self._ledger.charge_passes()
        here = self._whole_pass.at(x)
        excess = np.abs(here.gradient[: model.n_features]) - model.strength
        excess[self._columns[self._columns < model.n_features]] = 0.0
        support = np.flatnonzero(x[: model.n_features])
        excess[support] = 0.0
        wanted, is_complete = np.flatnonzero(excess > 0), True
        outside = float(np.linalg.norm(excess[wanted]))
        if len(wanted) or not len(self._columns):
            room = max(min(_FEWEST_NEWCOMERS, model.n_samples // 4 + 1), 2 * len(support))
            room = min(room, _MOST_COLUMNS - len(support))
            if room < min(len(wanted), len(support) // 4):
                self.has_failed = True
                return
            is_complete = self._choose(support, wanted, excess, room)
        self._arrive(here._replace(gradient=here.gradient[self._columns]))
        self._goal = self.signal * (_FINE if is_complete else _ROUGH)
        if len(self._columns) == model.n_unknowns:
            self._goal = -1.0
        self.gradient_norm = math.hypot(self.signal, outside)

    def _choose(self, support: Places, wanted: Places, excess: Vector, room: int) -> bool:
        """Set the columns, and tell whether all that are wanted are among them."""
        model, d = self._model, self._model.n_features
        if is_complete := len(wanted) <= room:
            # Those that are nearly wanted may spare a revision.
            excess[excess == 0] = -1e-300
            room = min(room, 2 * len(wanted) + len(support) // 4 + 8)
        if d <= _MOST_COLUMNS and (
            room + len(support) >= _LARGE_SHARE * d
            or ByColumns(self._context, model).build_ns <= _CHEAP_BUILD * pass_ns(model)
        ):
            self._use(np.arange(d))
            return True
        excess[support] = -np.inf
        self._use(np.union1d(support, np.argpartition(-excess, room)[:room]))
        return is_complete

    def _use(self, columns: Places) -> None:
        """Steps read a copy of the columns, or all of X if there is no room for one."""
        model, within = self._model, Subspace(columns)
        if len(self._columns):
            del self._recipe, self._part_pass  # Frees the last copy before the next is made.
        part, is_whole = model, len(columns) == model.n_features
        self._columns = self._places = model.joined(columns, model.n_features)
        if not is_whole and self._has_room_for(within):
            self._ledger.charge_passes()
            part, is_whole = model.restricted(columns), True
            self._places = np.arange(part.n_unknowns)
        self._recipe = ByColumns(self._context, part, None if is_whole else within)
        self._part_pass = FullPass(part, self._context.team)
        is_held = (self._columns < model.n_features).astype(float)
        self._strengths, self._ridge = model.strength * is_held, model.lmbd * is_held

    def _has_room_for(self, within: Subspace) -> bool:
        X, n = self._model.X, self._model.n_samples
        if bytes_of(X) <= (room := room_beside(X) / 2 - _ROW_BYTES * n):
            return True
        return bool(bytes_of(probe := within.probe(X)) * n <= room * probe.shape[0])

    def _evaluate(self, x: Vector) -> Evaluation:
        self._ledger.charge_passes()
        point = np.zeros(self._recipe.model.n_unknowns)
        point[self._places] = x
        margins, slopes, gradient = self._part_pass.at(point)
        return Evaluation(margins, slopes, gradient[self._places])

    def _take_step(self) -> None:
        part, x, here = self._recipe.model, self._x[self._columns], self._here
        is_retry, strengths = self._trial is not None, self._strengths
        trial, self._trial = self._trial, None
        if trial is None and not self.signal:
            trial = x
        elif trial is None:
            accuracy = 0.03
            if part.loss.is_quadratic:
                accuracy = max(0.5 * self._goal / self.signal, 1e-9)
            trial = minimise_model(self._hessian, self._gradient, x, strengths, accuracy)
        there, move = self._evaluate(trial), trial - x
        change = there.gradient - here.gradient + self._ridge * move
        # Along the move, the penalty is at most the line through its two ends.
        signs = np.sign(np.where(x, x, trial))
        crossed = 2 * strengths @ np.maximum(-signs * trial, 0.0)
        slope = float((self._gradient + strengths * signs) @ move + crossed)
        bend, self._since_build = float(change @ move), self._since_build + 1
        if not (slope < 0 <= bend < math.inf):
            # Only rounding or overflow can break convexity.
            self._goal, self.has_failed = math.inf if self._goal > 0 else -1.0, not bend < math.inf
            return
        image = self._hessian @ move
        if bend > 1e-8 * (expected := float(image @ move)) > 0 and abs(bend / expected - 1) > 1e-9:
            pairs = np.array([change / math.sqrt(bend), image / math.sqrt(expected)]).T
            blas.dgemm(1, pairs * (1, -1), pairs, 1, self._hessian.T, trans_b=1, overwrite_c=1)
        if not is_retry and slope + bend > 0:
            moved = move[: len(move) - part.has_intercept]
            line = Line(part, slope, float(moved @ moved), here, there.margins)
            if not (bend < -1.9 * slope if part.loss.is_quadratic else line.descends(slope + bend)):
                self._trial = x + line.minimum(slope + bend) * move
                return
        self._x[self._columns] = trial
        self._arrive(there)

    def _arrive(self, here: Evaluation) -> None:
        x = self._x[self._columns]
        self._here, self.margins = here, here.margins
        self._gradient = here.gradient + self._ridge * x
        self.gradient_norm = self.signal = least_subgradient(self._gradient, x, self._strengths)
