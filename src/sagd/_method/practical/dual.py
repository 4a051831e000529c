"""Dual coordinate steps, for fewer rows than columns.

It is SAGA's table with x tied to it, x = -X' slopes / (lmbd n), so that a row's step can be exact.
After each pass, Newton's step on the dual within the span of the last moves speeds it up.
"""

import math
from functools import partial

import numpy as np

from ..._input.arrays import Vector
from ..._kernels import rows
from ..._kernels.team import Team
from ..sampling import Sampler, Sampling
from ..theory import Plan
from .context import Context
from .dual_steps import SLOPE, Work, help_with_pieces, take_steps
from .stage import Stage

_MOVES = 3
# The threads meet after every row, which only a piece of a row this long repays.
_SHORTEST_PIECE = 2000


class Dual(Stage):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        model, (n, d) = context.model, context.model.X.shape
        most = min(context.team.size, d // _SHORTEST_PIECE) * isinstance(model.X, np.ndarray)
        self._team = Team(max((k for k in range(2, most + 1) if d % k == 0), default=1))
        pieces = model.X.reshape(n * self._team.size, -1) if self._team.size > 1 else model.X
        # Beside x, a state sums this pass's move, which a difference would lose to rounding.
        states, self._x, self._move = rows.new_states(pieces, self._team.size)
        self._gain, self._margins, self._count = 1 / (model.lmbd * n), np.zeros(n), 0
        weights, reaches = model.weighted(np.ones(n)), self._gain * model.squared_norms
        self._table = np.column_stack([model.y, weights, reaches, np.zeros(n)])
        self._sampler = Sampler(n, context.seed, max_rows=n + 1)
        self._sampler.use(Plan(1.0, 1, 1.0), Sampling(reshuffles=True))
        notes = rows.padded_zeros(self._team.size, 16)
        self._work = Work(
            rows.as_rows(pieces), self._sampler.order, rows.lead_of(pieces), states, notes
        )
        self._of_x, self._of_slopes = np.zeros((_MOVES, d)), np.zeros((_MOVES, n))
        if context.best.any():
            self._ledger.charge_passes(2)
            self._table[:, SLOPE] = slopes = model.slopes(model.margins(context.best))
            self._x[:] = model.mean_row(slopes).reshape(self._x.shape) / -model.lmbd

    @property
    def x(self) -> Vector:
        return self._x.ravel()

    @property
    def plan(self) -> Plan:
        return Plan(1.0, 1, 1 / (self._model.L_mean + 1 / self._gain))

    @property
    def n_threads(self) -> int:
        return self._team.size

    def finish(self) -> None:
        self._team.finish()

    def advance(self, budget: float) -> None:
        model, n, slot = self._model, self._model.n_samples, self._count % _MOVES
        self._ledger.note("dual")
        if self._count > 1:
            self._extrapolate((slot - 1) % _MOVES)
        count = self._sampler.draw(math.ceil(min(n, budget * n - self._ledger.rows - 1e-6)))[0]
        self._move[:], changes = 0.0, self._of_slopes[slot]
        changes[:] = 0.0
        given = model.loss.form, self._table, count, self._gain, self._margins, changes
        lead, follow = (
            partial(take_steps, self._work, *given),
            partial(help_with_pieces, self._work),
        )
        self._team.take_steps(lead, follow, count)
        self._ledger.rows += count
        self._of_x[slot], self._count = self._move.ravel(), self._count + 1
        self.signal = float(np.linalg.norm(changes))
        self.has_failed = not self.signal < 1e150

    def _extrapolate(self, latest: int) -> None:
        """The slopes may leave their range, since the next pass replaces each."""
        model, count = self._model, min(self._count, _MOVES)
        of_x, of_slopes = self._of_x[:count], self._of_slopes[:count]
        # The conjugate of a loss has its margin as slope, and the inverse of its curvature.
        stiff = of_slopes / (model.curvatures(self._margins) + 1e-30)
        gradient = of_slopes @ self._margins + of_x @ self.x / self._gain
        hessian = np.array(
            [stiff @ s + of_x @ x / self._gain for s, x in zip(of_slopes, of_x, strict=True)]
        )
        hessian.flat[:: count + 1] *= 1 + 1e-10
        if not (np.isfinite(hessian).all() and hessian.diagonal().min() > 1e-290):
            return
        shares = np.linalg.solve(hessian, -gradient)
        for moves, point in (of_x, self._x), (of_slopes, self._table[:, SLOPE]):
            point += (further := shares @ moves).reshape(point.shape)
            moves[latest] += further
