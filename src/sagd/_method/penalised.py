"""SAGD under a penalty or with several outputs, on one thread.

Each step ends with the penalty's prox, or with its gradient.
"""

from typing import Any, NamedTuple

import numpy as np

from .._input.arrays import Vector
from .._kernels import iterate, rows
from .._kernels.aliases import AnyRows, Floats, Indices, Padded
from .._kernels.jit import kernel
from .._kernels.lookahead import drawn_at
from .._kernels.outputs import count, read
from .._kernels.simd import WIDTH, store, total
from .._model.losses import slope
from .._model.model import Model
from .engine import Engine
from .steps import Move, swap_slope, target_of
from .theory import mean_batch


class _Work(NamedTuple):
    """As in steps.py."""

    X: AnyRows
    loss: Any
    samples: Floats
    shares: Floats
    order: Indices
    slopes: Padded
    lead: int


class PenalisedEngine(Engine):
    def _allocate(self) -> None:
        model, design = self.model, self.model.design
        self._held = iterate.Holder(
            design.X,
            design.has_intercept,
            model.n_outputs,
            model.penalty_form,
            design.padded_centres,
        )

    def _arrange(self) -> None:
        plan, order = self.plan, self._sampler.order
        lead = (
            rows.lead_of(self.model.design.X) + min(round(mean_batch(plan.q, plan.tau)), WIDTH) - 1
        )
        self._steps = _Work(
            self._held.form.X,
            self.model.loss.form,
            self._samples,
            self.sampling.shares,
            order,
            np.empty(plan.tau * self.model.n_outputs),
            lead,
        )

    @property
    def x(self) -> Vector:
        return self._held.point()

    def _load(self, x: Vector, mean: Vector) -> None:
        self._held.set_point(x)
        self._held.set_direction(mean)

    def _take_steps(self, sizes: Indices, n_rows: int) -> float:
        return float(_take_steps(self._steps, self._held.form, self._move(), sizes))

    def _compile(self) -> None:
        self._take_steps(self._sampler.draw(0)[1], 0)


def engine_class(model: Model) -> type[Engine]:
    return PenalisedEngine if model.penalty or model.n_outputs > 1 else Engine


@kernel
def _take_steps(work: _Work, x: Any, move: Move, sizes: Indices) -> float:
    first, squares, to_mean = np.int64(0), 0.0, 1.0 / len(work.samples)
    for drawn in sizes:
        last = first + np.int64(drawn)
        for k in range(first, last):
            margin = iterate.margin(x, drawn_at(work.order, k, work.lead))
            found = slope(work.loss, margin, target_of(work, k, k + work.lead))
            store(work.slopes, (k - first) * count(x.X), found)
        iterate.move(x, move.step * move.lmbd, move.step)
        for k in range(first, last):
            change = swap_slope(work, k, read(work.slopes, (k - first) * count(x.X), x.X))
            row = drawn_at(work.order, k, work.lead)
            gain = move.gain * work.shares[row.row] if len(work.shares) else move.gain
            iterate.add_row(x, row, -gain * change, to_mean * change)
            squares += total(change * change)
        iterate.penalty_step(x, move.step)
        first = last
    iterate.fold(x)
    return squares
