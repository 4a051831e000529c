"""An estimator's path over alphas on some of the rows, and its scores on others."""

import copy
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from sklearn.metrics import check_scoring

from .._design.moments import Moments, moments_of, without_rows
from .._input.arrays import Matrix, Vector
from .._kernels.aliases import Places
from .._kernels.blas import serial_blas
from .._model.model import Model
from .._model.penalties import PENALTIES
from .._problem.problem import model_of
from .._solve.follower import Follower, has_moments
from .base import LinearEstimator, Options, Task

# Scores are worked out for about this many rows times points at once, which stay cached.
_BLOCK_ENTRIES = 2**16


class Path(NamedTuple):
    points: Vector  # (alphas, outputs, features + 1)
    complaints: list[tuple[float, str]]
    passes: float


class Folds:
    """Leaves rows out by their weights, so X is not copied."""

    def __init__(
        self,
        estimator: LinearEstimator,
        X: Matrix,
        y: Any,
        weights: Vector | None,
        options: Options,
    ) -> None:
        self._estimator, self._X, self._y, self._weights = estimator, X, y, weights
        self._options, self.task = options, estimator._task(y, weights)
        self.problems = list(estimator._problems(X, self.task, 0.0))
        self._moments: list[tuple[Moments, Model]] = []

    def prepare(self, alphas: Vector, progress: Any) -> None:
        self._alphas, self._progress = alphas, progress
        models = [model_of(problem) for _, problem in self.problems]
        if all(has_moments(model, len(alphas)) for model in models):
            with serial_blas():
                shifted = [model.shifted() for model in models]
                self._moments = [(moments_of(model.design, model.y), model) for model in shifted]

    def whole_path(self) -> Path:
        return self._path(self.task, iter(self.problems), self._moments)

    def scores(self, train: Places, test: Places, scoring: Any) -> tuple[Vector, Path]:
        """Return a score for each alpha, and the path without its points."""
        rows = np.arange(len(self._y))
        counts = np.bincount(rows[train], minlength=len(rows)).astype(np.float64)
        test = rows[test]
        weights: Vector = counts if self._weights is None else counts * self._weights
        if not weights.any():
            raise ValueError("a fold has no row of any weight to train on")
        task, held, moments = (
            self._estimator._task(self._y, weights),
            np.flatnonzero(counts == 0),
            [],
        )
        with serial_blas():
            if counts.max() == 1 and 2 * len(held) <= len(counts):
                moments = [
                    (without_rows(m, model.design, model.y, held), model)
                    for m, model in self._moments
                ]
            path = self._path(task, self._estimator._problems(self._X, task, 0.0), moments)
            scores = self._quick_scores(path.points, task, test) if scoring is None else None
        if scores is None:
            scores = self._any_scores(path.points, task, test, scoring)
        return scores, path._replace(points=np.empty(0))

    def _path(self, task: Task, problems: Iterator[tuple[Any, Any]], moments: list[Any]) -> Path:
        estimator, d = self._estimator, self._X.shape[1]
        alphas, places = np.unique(-self._alphas, return_inverse=True)
        terms = [estimator._terms(task, -alpha) for alpha in alphas.tolist()]
        points, complaints, passes = np.zeros((len(terms), task.n_outputs, d + 1)), [], 0.0
        size = d + bool(estimator.fit_intercept)
        with serial_blas(), np.errstate(all="ignore"):
            for place, (outputs, problem) in enumerate(problems):
                follower = Follower(
                    model_of(problem), PENALTIES["l1"], *self._options, unit=1.0, is_strict=False
                )
                outcomes = follower.along(terms, moments[place] if moments else None)
                for alpha, point, (result, complaint) in zip(
                    -alphas, points, outcomes, strict=True
                ):
                    point[outputs, :size], passes = result.x.T, max(passes, result.passes)
                    complaints += [(alpha, complaint)] if complaint else []
                    self._progress.update()
        for point in points:
            task.complete(point)
        is_ordered = np.array_equal(places, np.arange(len(places)))
        return Path(points if is_ordered else points[places], complaints, passes)

    def _quick_scores(self, points: Vector, task: Task, test: Places) -> Vector | None:
        """Return the accuracy or R^2 of all the points at once, where that is the plain formula."""
        y = self._y[test]
        weights = np.ones(len(test)) if self._weights is None else self._weights[test]
        if task.loss == "poisson" or len(test) < 2 or not weights.any():
            return None
        n_points, k = points.shape[:2]
        columns = np.ascontiguousarray(points.reshape(n_points * k, -1).T)
        is_classifier, size = task.classes is not None, _BLOCK_ENTRIES // (n_points * k) + 64
        y = np.searchsorted(task.classes, y) if is_classifier else y.reshape(len(y), k)
        totals = np.zeros((n_points, 1 if is_classifier else k))
        for first in range(0, len(test), size):
            cut = slice(first, first + size)
            scores = self._X[test[cut]] @ columns[:-1]
            scores += columns[-1]
            scores = scores.reshape(-1, n_points, k)
            if is_classifier:
                chosen = scores.argmax(axis=2) if k > 1 else scores[..., 0] > 0
                totals[:, 0] += weights[cut] @ (chosen == y[cut, None])
            else:
                scores -= y[cut, None]
                totals += np.tensordot(weights[cut], np.square(scores, out=scores), 1)
        if is_classifier:
            return totals[:, 0] / weights.sum()
        spreads = weights @ (y - np.average(y, axis=0, weights=weights)) ** 2
        return (1 - totals / spreads).mean(axis=1) if spreads.all() else None

    def _any_scores(self, points: Vector, task: Task, test: Places, scoring: Any) -> Vector:
        fitted, X, y = copy.copy(self._estimator), self._X[test], self._y[test]
        fitted.__dict__.pop("feature_names_in_", None)
        scorer, scores = check_scoring(fitted, scoring), []
        options = {} if self._weights is None else {"sample_weight": self._weights[test]}
        for point in points:
            fitted._adopt(point, task)
            scores.append(scorer(fitted, X, y, **options))
        return np.array(scores, float)
