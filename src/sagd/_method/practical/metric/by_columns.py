"""P factored on the side of its columns."""

import math

import numpy as np

from ...._input.arrays import Vector
from ...._input.once import once
from ...._kernels.aliases import Floats, Indices
from ...._kernels.cholesky import Cholesky
from ...._kernels.jit import kernel
from ...._kernels.rows import as_rows
from ...._kernels.sweeps import fill_scaled_norms
from ...._problem.model import Model
from ...._problem.spectrum import gram_row_ns, lower_gram
from ...._problem.subspace import Subspace, with_rest_of_fields
from ..context import Context
from ..ledger import pass_ns
from .recipe import READ_NS, Divide, Recipe, even_level

# Rows in a sample, for each column. A Hessian that will go stale deserves fewer.
_FEWEST_ROWS, _FEWEST_FIRST_ROWS, _MOST_ROWS = 20, 4, 100
_GROWTH, _MOST_GROWTH = 1.5, 10.0
_ENTRIES_AT_ONCE = 2**21


class ByColumns(Recipe):
    """A has every column or those `within` a subspace, and every row or a sample by importance."""

    def __init__(self, context: Context, model: Model, within: Subspace | None = None) -> None:
        super().__init__(context, model)
        self._within, like = within, within.probe(model.X) if within else model.X
        n, d, unit = model.n_samples, like.shape[1] + model.has_intercept, pass_ns(model)
        row_ns = gram_row_ns(like, self._blas_ns)
        fewest = _FEWEST_FIRST_ROWS if context.goes_stale else _FEWEST_ROWS
        self._size = min(max(fewest * d, unit / row_ns), _MOST_ROWS * d)
        # Choosing rows reads X twice and takes more steps, which the rows left out must repay.
        if (n - self._size) * row_ns <= (1 if context.goes_stale else 7) * unit:
            self._size = n
        self.is_sampled = self._size < n
        self.rebuild_ns = self._size * row_ns + self._blas_ns * d**3 / 3
        self.build_ns = self.rebuild_ns + 2 * unit * self.is_sampled
        self.divide_ns = READ_NS * d * d

    def hessian(self, curvatures: Vector) -> Vector:
        """Return P itself, in float64."""
        matrix = self._lower(curvatures).astype(float, copy=False)
        self._count_build(curvatures)
        _mirror(matrix)
        return matrix

    def _factor(self, curvatures: Vector) -> Divide:
        return Cholesky(self._lower(curvatures), 0.0 if self.model.lmbd else 1e-11).divide

    def _lower(self, curvatures: Vector) -> Vector:
        model, (chosen, weights) = self.model, self._sample(curvatures)
        self._context.ledger.rows += len(chosen)
        weights = weights / model.n_samples
        matrix = self._sum_of_parts(len(chosen), lambda cut: self._gram(chosen[cut], weights[cut]))
        ridge = np.full(model.n_features, model.lmbd)
        ridge = self._within.sums(ridge) if self._within else ridge
        matrix.flat[:: len(matrix) + 1] += model.joined(ridge, 0.0)
        return matrix

    def _gram(self, chosen: Indices, weights: Vector) -> Vector:
        X, form = self.model.X, (self._dtype, self.model.has_intercept)
        if not (within := self._within):
            return lower_gram(X, chosen, weights, *form)
        total = np.zeros((len(within.columns) + form[1],) * 2)
        size = _ENTRIES_AT_ONCE * X.shape[0] // (X.size + 1) + 1
        for first in range(0, len(chosen), size):
            rows = within.cut(X[chosen[first : first + size]])
            every = np.arange(rows.shape[0], dtype=np.uint32)
            total += lower_gram(rows, every, weights[first : first + size], *form)
        return total

    def _sample(self, curvatures: Vector) -> tuple[Indices, Vector]:
        """Return rows and weights whose Hessian is unbiased.

        A run that needs many builds is a delicate one, so each sample is larger than the last.
        """
        n = self.model.n_samples
        if (size := self._size * min(_GROWTH ** min(self.builds, 9), _MOST_GROWTH)) >= n:
            return np.arange(n, dtype=np.uint32), curvatures
        chosen, weights = np.empty(n, np.uint32), np.empty(n)
        count = _draw(curvatures, *self._lots, size, chosen, weights)
        return chosen[:count], weights[:count]

    @once
    def _lots(self) -> tuple[Vector, Vector]:
        """Each row's squared length with scaled columns, which finds rare features; and its lot."""
        model, norms = self.model, np.empty(self.model.n_samples)
        scales = 1 / self._diagonal(model.loss.max_curvature)
        if self._within:
            scales = self._within.spread(1 / self._within.sums(1 / scales), len(scales))
        fill_scaled_norms(as_rows(model.X), scales, norms)
        self._context.ledger.charge_passes()
        norms += model.has_intercept / model.loss.max_curvature
        return norms, self._context.random.random(len(norms))


class ByHeavyColumns(Recipe):
    """A has the heaviest columns of a sparse X, and D is the Hessian's diagonal in the others.

    Where X is made of fields, A also has the sum of each field's other columns.
    """

    def __init__(self, context: Context, model: Model, count: int) -> None:
        super().__init__(context, model)
        self._count, unit = count, pass_ns(model)
        self.rebuild_ns = 4 * unit + self._blas_ns * count**3 / 3
        self.build_ns, self.divide_ns = self.rebuild_ns + 2 * unit, READ_NS * count * count
        self._inner: ByColumns | None = None

    def _factor(self, curvatures: Vector) -> Divide:
        model, diagonal, d = self.model, self._diagonal(curvatures), self.model.n_features
        if self._inner is None:
            self._heavy = np.sort(np.argpartition(-diagonal, self._count)[: self._count])
            self._part = with_rest_of_fields(model.X, self._heavy)
            self._inner = ByColumns(self._context, model, self._part)
        part, within = self._part, self._inner.build(curvatures)
        reciprocals = 1 / np.maximum(diagonal, even_level(diagonal, model))
        reciprocals[self._heavy] = 0.0

        def divide(vector: Vector) -> Vector:
            exact = within(model.joined(part.sums(vector[:d]), vector[-1]))
            spread = part.spread(exact[: len(part.columns)], d)
            return model.joined(spread + vector[:d] * reciprocals, exact[-1])

        return divide


@kernel
def _draw(
    curvatures: Floats, norms: Floats, lots: Floats, size: float, chosen: Indices, weights: Floats
) -> int:
    # Rows of low curvature may be all that holds a direction, so they keep a good chance.
    for i in range(len(norms)):
        weights[i] = math.sqrt(math.sqrt(curvatures[i])) * norms[i]
    total, count = 1e-300, 0
    for i in range(len(norms)):
        total += weights[i]
    scale = size / total
    for i in range(len(norms)):
        chance = min(weights[i] * scale, 1.0)
        if lots[i] < chance:
            chosen[count], weights[count], count = i, curvatures[i] / chance, count + 1
    return count


@kernel
def _mirror(lower: Floats) -> None:
    for first in range(0, len(lower), 16):
        for i in range(first, len(lower)):
            for j in range(first, min(first + 16, i)):
                lower[j, i] = lower[i, j]
