"""P factored on the side of its rows."""

import numpy as np
from scipy import sparse

from ...._input.arrays import Matrix, Vector
from ...._input.once import once
from ...._kernels.aliases import Indices
from ...._kernels.cholesky import Cholesky
from ...._problem.model import Model
from ...._problem.reference.factors import heavy_rows
from ...._problem.reference.hessian import Hessian
from ...._problem.spectrum import BLAS_NS, scaled_rows
from ..context import Context
from ..ledger import pass_ns
from .recipe import READ_NS, Divide, Recipe, even_level


class ByRows(Recipe):
    """A has every row or a uniform sample, and P is inverted by Woodbury's identity."""

    def __init__(self, context: Context, model: Model, count: int) -> None:
        super().__init__(context, model)
        X, self._count, self.is_sampled = model.X, count, count < model.n_samples
        entries = X.size * count / model.n_samples
        self._is_sparse = sparse.issparse(X) and 20 * entries < count * model.n_features
        self.entries = int(entries) if self._is_sparse else count * model.n_features
        products = count * self.entries * (0.5 if self._is_sparse else self._blas_ns / 2)
        self.rebuild_ns = (1 + self.is_sampled) * (self._blas_ns * count / 3 + 2) * count * count
        self.build_ns = self.rebuild_ns + products + self.entries
        self.divide_ns = READ_NS * (count * count + self.entries * (10 if self._is_sparse else 1))

    def _factor(self, curvatures: Vector) -> Divide:
        model, count, dtype = self.model, self._count, self._dtype
        chosen, scales, block, products = self._rows
        roots = np.sqrt(curvatures[chosen] / count).astype(dtype)
        inner = products * roots
        inner *= roots[:, None]
        level = max(model.lmbd, 1e-13 * float(inner.trace()), 1e-290)
        inner.flat[:: count + 1] += level
        if self.is_sampled:
            # The last pivots say how much of a row lies outside the span of the others.
            rest = float(np.mean(Cholesky(inner).pivots[-count // 8 :] ** 2))
            # Where a few rows hold the curvature, the sample is in effect smaller.
            rest *= 1 + float(np.var(curvatures / (curvatures.mean() or 1.0)))
            inner.flat[:: count + 1] += rest
            level += rest
        factor, columns, ledger = Cholesky(inner), block.T, self._context.ledger

        def divide(vector: Vector) -> Vector:
            ledger.rows += count
            size = float(np.abs(vector := scales * vector).max()) or 1.0
            within = roots * factor.divide(roots * (block @ (vector / size).astype(dtype)))
            return (vector - size * (columns @ within.astype(dtype)).astype(float)) * scales / level

        return divide

    @once
    def _rows(self) -> tuple[Indices, Vector | float, Matrix, Vector]:
        """The rows, the columns' scales, A without its weights, and AA'."""
        model, n = self.model, self.model.n_samples
        chosen = np.arange(n, dtype=np.uint32)
        scales: Vector | float = 1.0
        if self.is_sampled:
            chosen = np.sort(self._context.random.choice(chosen, self._count, replace=False))
            diagonal = self._diagonal(model.loss.max_curvature)
            level = even_level(diagonal, model) or float(np.median(diagonal))
            scales = model.joined(np.sqrt(np.minimum(level / diagonal, 1)), 1.0)
        self._context.ledger.rows += self._count
        if self._is_sparse:
            ones = [np.ones((n, 1))] * model.has_intercept
            block = sparse.hstack([model.X, *ones], format="csr", dtype=self._dtype)
            return chosen, scales, block, (block @ block.T).toarray()
        block = np.empty((self._count, model.n_unknowns), self._dtype)
        scaled_rows(model.X, chosen, np.ones(self._count), block)
        if self.is_sampled:
            block *= np.asarray(scales, self._dtype)
        products = self._sum_of_parts(block.shape[1], lambda cut: block[:, cut] @ block[:, cut].T)
        return chosen, scales, block, products


class ByHeavyRows(Recipe):
    """A has the heaviest rows of a sparse X, and D stands for the diagonal of the others."""

    def __init__(self, context: Context, model: Model, count: int) -> None:
        super().__init__(context, model)
        self._count, unit = count, pass_ns(model)
        self.build_ns = self.rebuild_ns = 5 * unit + 2 * BLAS_NS * count**3
        self.divide_ns = unit / 4 + READ_NS * count * count

    def _factor(self, curvatures: Vector) -> Divide:
        model, d, ledger = self.model, self.model.n_features, self._context.ledger
        ledger.charge_passes(2)
        hessian = Hessian(model.X, curvatures / model.n_samples, np.full(d, model.lmbd), None)
        within, of_intercept = heavy_rows(hessian, self._count), float(curvatures.mean()) or 1.0

        def divide(vector: Vector) -> Vector:
            ledger.rows += self._count
            return model.joined(within(vector[:d]), vector[-1] / of_intercept)

        return divide
