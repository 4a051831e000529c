"""P for several outputs: a block for each, or the whole Hessian of a few unknowns."""

import os

import numpy as np

from ...._design.coupled import Coupled, RowHessians
from ...._input.arrays import Vector
from ...._kernels.aliases import Places
from ...._model.model import Evaluation, Model
from ...._newton.blocks import apart_from_shifts, for_each_output
from ...._newton.cholesky import Cholesky, Solve
from ...._newton.hessian import DenseHessian
from ..context import Context
from ..costs import CALL_NS, room_beside
from .base import READ_NS, Preconditioner
from .by_columns import ByColumns

_WIDENING = float(os.environ.get("WID", 1.3))
_JITTER = 1e-12


class ByOutputs(Preconditioner):
    """Each output has a P of the form of `block`. They share one if it serves all, or for room."""

    def __init__(self, context: Context, block: Preconditioner) -> None:
        super().__init__(context, context.model)
        k, self._block, self.is_sampled = self._model.n_outputs, block, block.is_sampled
        nbytes = k * block.solve_ns / READ_NS * np.dtype(self._dtype).itemsize
        self._is_shared = self._model.loss.is_quadratic or nbytes > room_beside(self._design) / 2
        self._is_shared |= bool(os.environ.get("SHARED"))
        self.rebuild_ns = (block.rebuild_ns + CALL_NS) * (1 if self._is_shared else k)
        self.build_ns = self.rebuild_ns + block.build_ns - block.rebuild_ns
        self.solve_ns = k * block.solve_ns

    def curvatures_at(self, here: Evaluation) -> Vector:
        return self._model.curvatures(here.margins)

    def _factor(self, curvatures: Vector) -> Solve:
        model, k = self._model, self._model.n_outputs
        if model.loss.is_shift_invariant:
            curvatures = _WIDENING * curvatures
        if self._is_shared:
            solves = [self._block.build(curvatures.mean(axis=0))] * k
        else:
            solves = self._block.build_each(curvatures)
        solve = for_each_output(solves)
        return (
            apart_from_shifts(solve, model.ridge[::k]) if model.loss.is_shift_invariant else solve
        )


class Pairs:
    """Some unknowns of a problem of several outputs, as a `Subspace` is for one."""

    def __init__(self, columns: Places, n_unknowns: int) -> None:
        self.columns, self._size = columns, n_unknowns

    def spread(self, values: Vector) -> Vector:
        point = np.zeros(self._size)
        point[self.columns] = values
        return point


class ByPairs(Preconditioner):
    """The Hessian of these unknowns, with what couples the outputs, from all rows or a sample."""

    def __init__(self, context: Context, model: Model, places: Places) -> None:
        super().__init__(context, model)
        self.within, size = Pairs(places, model.n_unknowns), len(places)
        copies = size / model.design.n_columns
        self._rows = ByColumns(context, model.first_output(), copies=copies)
        self.is_sampled, self.solve_ns = self._rows.is_sampled, self._rows.solve_ns
        self.rebuild_ns = self._rows.rebuild_ns + model.n_outputs * CALL_NS
        self.build_ns = self._rows.build_ns + model.n_outputs * CALL_NS
        self._hessians: RowHessians

    def curvatures_at(self, here: Evaluation) -> Vector:
        """The next build is for this point."""
        self._hessians = self._model.hessians(here.margins)
        return self._hessians.diagonals * self._model.n_samples

    def hessian(self, curvatures: Vector) -> DenseHessian:
        self._note_build(curvatures)
        return DenseHessian(self._matrix(curvatures))

    def _factor(self, curvatures: Vector) -> Solve:
        model, solve = self._model, Cholesky(self._matrix(curvatures)).solve
        return apart_from_shifts(solve, model.ridge[:: model.n_outputs])

    def _matrix(self, curvatures: Vector) -> Vector:
        model, places, totals = self._model, self.within.columns, curvatures.sum(axis=0) + 1e-300
        chosen, weights = self._rows.sample(totals)
        self._rows.grow()
        matrix = Coupled(self._design, self._hessians, places).gram(
            chosen, weights / totals[chosen]
        )
        diagonal = matrix.diagonal() * (1 + _JITTER) + model.ridge[places] + 1e-150
        if model.has_free_shift:
            # This holds one intercept still, and changes the others' moves by a shift alone.
            intercepts = diagonal[-model.n_outputs :]
            intercepts[intercepts.argmax()] *= 2
        np.fill_diagonal(matrix, diagonal)
        return matrix
