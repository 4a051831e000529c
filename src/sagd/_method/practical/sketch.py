"""Cheap estimates of a problem's curvature, from a few hundred of its rows."""

from functools import cached_property

import numpy as np
from scipy import sparse

from ..._input.arrays import Vector
from ..._problem.problem import Problem
from ..sampling import Sampling

_ROWS = 512
_POWER_STEPS = 5
_PAIRED_ROWS = 64
_FEW_FEATURES = 64


class Sketch:
    """Rows drawn as `sampling` draws them. The draw is fixed, so plans do not depend on seeds."""

    def __init__(self, problem: Problem, sampling: Sampling) -> None:
        self._problem = problem
        self._random = np.random.default_rng(0)
        deck = sampling.deck(problem.n_samples)
        # Never a large share of X, which would amount to a copy.
        size = min(len(deck), _ROWS, max(_ROWS // 4, len(deck) // 16))
        self.size = size
        self._picked = deck[self._random.choice(len(deck), size, replace=False)]
        self._rows = problem.X[self._picked]
        shares = np.ones(size) if sampling.copies is None else sampling.shares[self._picked]
        self._weights = shares / size

    def smoothness(self) -> float:
        """Estimate the L of f by power iteration; few rows make it err on the high side."""
        roots, columns = np.sqrt(self._weights / self._problem.L_max), self._rows.T
        vector = 1 + self._random.standard_normal(len(roots))
        for _ in range(_POWER_STEPS):
            vector /= np.linalg.norm(vector) or 1.0
            vector = roots * (self._rows @ (columns @ (roots * vector)))
        top = float(np.linalg.norm(vector)) * self._problem.L_max
        return self._problem._loss.max_curvature * top + self._problem.lmbd

    def effective_rank(self) -> float:
        """Estimate (tr H)^2 / tr H^2 for H = X'X, from products of distinct rows.

        It is about d where the rows are nearly orthogonal, and small where they share a direction.
        """
        count = min(self.size, _PAIRED_ROWS)
        rows, roots = self._rows[:count], np.sqrt(self._weights[:count] / self._problem.L_max)
        products = rows @ rows.T
        products = (products.toarray() if sparse.issparse(products) else products) * roots
        products *= roots[:, None]
        trace = float(products.trace())
        np.fill_diagonal(products, 0.0)
        return trace**2 / max(float((products**2).sum()), 1e-300)

    def flattest_axis(self) -> float:
        """Estimate the least curvature of the loss at zero along a coordinate axis."""
        rows = self._rows
        if not sparse.issparse(rows):
            diagonal = np.einsum("ij,ij,i->j", rows, rows, self._weights)
        elif rows.nnz < rows.shape[1]:
            return 0.0
        else:
            squares = rows.data**2 * np.repeat(self._weights, np.diff(rows.indptr))
            diagonal = np.bincount(rows.indices, squares, rows.shape[1])
        return self._problem._loss.max_curvature * float(diagonal.min())

    @cached_property
    def flattest_direction(self) -> float:
        """Estimate the least curvature of the loss at zero; 0 for more than a few features."""
        if self._problem.n_features > _FEW_FEATURES:
            return 0.0
        rows = self._rows.toarray() if sparse.issparse(self._rows) else self._rows
        lowest = np.linalg.eigvalsh(rows.T @ (rows * self._weights[:, None]))[0]
        return self._problem._loss.max_curvature * max(float(lowest), 0.0)

    def curvature(self, x: Vector, direction: Vector) -> float:
        """Estimate the curvature of the loss at x along `direction`; inf for no direction."""
        if not 0 < (length := float(np.linalg.norm(direction))) < np.inf:
            return np.inf
        weights = self._weights * self._problem._loss.curvatures(self._rows @ x)
        return float(weights @ (self._rows @ (direction / length)) ** 2)

    def has_unrelated_neighbours(self) -> bool:
        """Tell whether a row of dense X is no more like the next than like any other."""
        rows = self._rows[: _ROWS // 2]
        following = self._problem.X[(self._picked[: len(rows)] + 1) % self._problem.n_samples]
        near = np.einsum("ij,ij->i", rows, following) / self._problem.L_max
        far = np.einsum("ij,ij->i", rows[1:], following[:-1]) / self._problem.L_max
        return bool(np.mean(near**2) <= 1.5 * np.mean(far**2))
