"""Cheap estimates of a problem's curvature, from a few hundred of its rows."""

import numpy as np
from scipy import sparse

from ..._input.arrays import Matrix, Vector
from ..._input.once import once
from ..._problem.model import Model
from ..sampling import Sampling, by_smoothness
from .ledger import Ledger

_ROWS = 512
_POWER_STEPS = 5
_PAIRED_ROWS = 64
# Rows count as uneven in smoothness once the largest is this many times the mean.
_UNEVEN_ROWS = 3.0


def has_uneven_rows(model: Model) -> bool:
    return model.L_max > _UNEVEN_ROWS * model.L_mean


def effective_rank(model: Model, ledger: Ledger) -> float:
    """Estimate (tr H)^2 / tr H^2 for H = X'X, from products of distinct rows.

    It is about d where the rows are nearly orthogonal, and small where they share a direction.
    """
    count = min(model.n_samples, _PAIRED_ROWS)
    rows = model.X[np.random.default_rng(0).choice(model.n_samples, count, replace=False)]
    ledger.rows += count
    products = rows @ rows.T
    products = products.toarray() if sparse.issparse(products) else products
    products /= products.trace() or 1.0
    np.fill_diagonal(products, 0.0)
    return 1 / max(float((products**2).sum()), 1e-300)


class Sketch:
    """Rows drawn as minibatches draw them. The draw is fixed, so plans do not depend on seeds.

    Each read of them is charged to the ledger.
    """

    def __init__(self, model: Model, reshuffles: bool, takes_all: bool, ledger: Ledger) -> None:
        self._model, self._ledger = model, ledger
        # With the largest smoothness of a row once it is weighted.
        self.sampling, self.L_max = Sampling(reshuffles), model.L_max
        if not takes_all and has_uneven_rows(model):
            losses = model.loss_smoothness
            self.sampling, self.L_max = by_smoothness(losses, model.L_shared, reshuffles)
        sampling = self.sampling
        self._random = np.random.default_rng(0)
        deck = sampling.deck(model.n_samples)
        # Never a large share of X, which would amount to a copy.
        self.size = size = min(len(deck), _ROWS, max(_ROWS // 4, len(deck) // 16))
        self._picked = deck[self._random.choice(len(deck), size, replace=False)]
        self._rows = rows = model.X[self._picked]
        if model.has_intercept:
            parts = [rows, np.ones((size, 1))]
            self._rows = sparse.hstack(parts, "csr") if sparse.issparse(rows) else np.hstack(parts)
        shares = np.ones(size) if sampling.copies is None else sampling.shares[self._picked]
        self._weights = shares / size
        if model.weights is not None:
            self._weights *= model.weights[self._picked]

    def _read(self, count: int | None = None) -> Matrix:
        self._ledger.rows += count or self.size
        return self._rows[:count] if count else self._rows

    @once
    def smoothness(self) -> float:
        """Estimate the L of f by power iteration; few rows make it err on the high side."""
        unit, vector = self._model.L_max or 1.0, 1 + self._random.standard_normal(self.size)
        roots, columns = np.sqrt(self._weights / unit), self._rows.T
        for _ in range(_POWER_STEPS):
            vector = vector / (np.linalg.norm(vector) or 1.0)
            vector = roots * (self._read() @ (columns @ (roots * vector)))
        top = float(np.linalg.norm(vector)) * unit
        return min(self.L_max, self._model.loss.max_curvature * top + self._model.L_shared)

    def flattest_axis(self) -> float:
        """Estimate the least curvature of the loss at zero along a coordinate axis."""
        if not sparse.issparse(self._rows):
            diagonal = np.einsum("ij,ij,i->j", self._read(), self._rows, self._weights)
        elif self._rows.nnz < self._rows.shape[1]:
            return 0.0
        else:
            rows = self._read().tocsr()
            squares = rows.data**2 * np.repeat(self._weights, np.diff(rows.indptr))
            diagonal = np.bincount(rows.indices, squares, rows.shape[1])
        return self._model.loss.max_curvature * float(diagonal.min())

    def curvature(self, x: Vector, direction: Vector) -> float:
        """Estimate the curvature of the loss at x along `direction`; inf for no direction."""
        if not 0 < (length := float(np.linalg.norm(direction))) < np.inf:
            return np.inf
        loss, direction = self._model.loss, direction / length
        rows = self._read()
        weights = self._weights * loss.curvatures(rows @ x, self._model.y[self._picked])
        return max(0.0, float(weights @ (rows @ direction) ** 2))

    def has_unrelated_neighbours(self) -> bool:
        """Tell whether a row of dense X is no more like the next than like any other."""
        rows = self._read(min(self.size, _ROWS // 2))[:, : self._model.n_features]
        self._ledger.rows += len(rows)
        following = self._model.X[(self._picked[: len(rows)] + 1) % self._model.n_samples]
        near = np.einsum("ij,ij->i", rows, following) / self._model.L_max
        far = np.einsum("ij,ij->i", rows[1:], following[:-1]) / self._model.L_max
        return bool(np.mean(near**2) <= 1.5 * np.mean(far**2))
