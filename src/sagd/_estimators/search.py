"""The estimators, with alpha chosen by cross-validation along a path."""

import math
import warnings
from numbers import Integral
from typing import Any, TypeVar

import numpy as np
from joblib import Parallel, delayed
from sklearn.base import is_classifier
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import check_scoring
from sklearn.model_selection import check_cv
from tqdm import tqdm

from .._input import checks
from .._input.arrays import Vector
from .._input.limits import check_memory
from .._solve.path import GRID_POINTS, PROGRESS_AFTER_SECONDS, checked_values, usual_grid
from .._solve.zeroing import zeroing_strength
from .base import LinearEstimator, in_our_words
from .classifier import SAGDClassifier
from .folds import Folds
from .regressor import SAGDRegressor

# Without L1, the alphas are those of LogisticRegressionCV's values of C.
_L2_POINTS, _LARGEST_C = 10, 1e4
_DOCUMENTATION = """`{0}`, with alpha chosen by cross-validation.

    It chooses as GridSearchCV does: by the mean score, and of equals the first.

    Parameters
    ----------
    alphas : array-like, int or None, default=None
        The values, or their count. With L1 they are 50 by default, down from the one at which every
        coefficient is zero. Without it they are 10, from 1e4 / n_samples to 1e-4 / n_samples.
    cv : int, splitter or iterable, default=None
        As in GridSearchCV; five folds by default.
    scoring : str or callable, default=None
        By default, the estimator's `score`. Sample weights count in it.
    n_jobs : int or None, default=None
        The threads that share the folds.

    The other parameters are those of `{0}`.

    Attributes
    ----------
    alpha_ : float
    alphas_ : ndarray, shape (n_alphas,)
    scores_ : ndarray, shape (n_folds, n_alphas)
    coef_path_, intercept_path_ : ndarray
        `coef_` and `intercept_` for each of `alphas_`, fitted on all the rows.
    """

Searched = TypeVar("Searched", bound="_Search")


class _Search(LinearEstimator):
    alphas: Any
    cv: Any
    scoring: Any

    def fit(
        self: Searched, X: Any, y: Any, sample_weight: Any = None, groups: Any = None
    ) -> Searched:
        """Fit. `groups` go to the splitter."""
        X, y, weights = self._checked(X, y, sample_weight)
        if isinstance(self.scoring, list | tuple | set | dict):
            raise ValueError(f"scoring must be one name or function, got {self.scoring!r}")
        if self.scoring is not None:
            check_scoring(self, self.scoring)
        folds = Folds(self, X, y, weights, self._options(n_threads=1))
        splitter = check_cv(self.cv, y, classifier=is_classifier(self))
        if not (splits := list(splitter.split(X, y, groups))):
            raise ValueError("cv gave no folds; was it a generator that is used up?")
        alphas = self._alphas(folds, len(y) if weights is None else weights.sum(), X.shape[1])
        check_memory(
            16 * len(alphas) * folds.task.n_outputs * X.shape[1], "the path of coefficients"
        )
        count = (len(splits) + 1) * len(set(alphas)) * len(folds.problems)
        with tqdm(
            desc="folds", total=count, unit="point", delay=PROGRESS_AFTER_SECONDS
        ) as progress:
            folds.prepare(alphas, progress)
            jobs = [delayed(folds.scores)(train, test, self.scoring) for train, test in splits]
            *scored, path = Parallel(self.n_jobs, require="sharedmem")(
                [*jobs, delayed(folds.whole_path)()]
            )
        complaints = [
            pair for own in (path, *(fold for _, fold in scored)) for pair in own.complaints
        ]
        if complaints:
            alpha, complaint = complaints[0]
            told = f"{len(complaints)} of {count} fits fell short; at alpha={alpha:.6g}"
            warnings.warn(f"{told}: {in_our_words(complaint)}", ConvergenceWarning, stacklevel=2)
        scores = np.array([own for own, _ in scored])
        if np.isnan(means := scores.mean(axis=0)).all():
            warnings.warn("no alpha has a score on every fold, so the first is taken", stacklevel=2)
        best = int(np.nan_to_num(means, nan=-np.inf).argmax())
        self._adopt(path.points[best].copy(), folds.task)
        self.alpha_, self.alphas_, self.scores_ = float(alphas[best]), alphas, scores
        self.coef_path_ = path.points[..., :-1].reshape(len(alphas), *self.coef_.shape)
        self.intercept_path_ = path.points[..., -1]
        self.n_iter_ = min(max(math.ceil(path.passes), 1), self.max_iter)
        return self

    def _alphas(self, folds: Folds, n_rows: float, n_features: int) -> Vector:
        if not (self.alphas is None or isinstance(self.alphas, Integral)):
            return np.array(checked_values("alphas", self.alphas))
        usual = GRID_POINTS if self.l1_ratio else _L2_POINTS
        count = usual if self.alphas is None else checks.integer("alphas", self.alphas, 1)
        if not self.l1_ratio:
            return np.geomspace(_LARGEST_C, 1 / _LARGEST_C, count) / n_rows
        largest = max((zeroing_strength(problem) for _, problem in folds.problems), default=0.0)
        return usual_grid(largest / self._terms(folds.task, 1.0)[0], n_rows > n_features, count)


class SAGDClassifierCV(_Search, SAGDClassifier):
    __doc__ = _DOCUMENTATION.format("SAGDClassifier")

    def __init__(
        self,
        loss: str = "log_loss",
        *,
        alphas: Any = None,
        l1_ratio: float = 0.0,
        fit_intercept: bool = True,
        tol: float = 1e-6,
        max_iter: int = 1000,
        cv: Any = None,
        scoring: Any = None,
        class_weight: Any = None,
        random_state: Any = None,
        n_jobs: int | None = None,
    ) -> None:
        self.loss, self.alphas, self.l1_ratio = loss, alphas, l1_ratio
        self.fit_intercept, self.tol, self.max_iter = fit_intercept, tol, max_iter
        self.cv, self.scoring, self.class_weight = cv, scoring, class_weight
        self.random_state, self.n_jobs = random_state, n_jobs


class SAGDRegressorCV(_Search, SAGDRegressor):
    __doc__ = _DOCUMENTATION.format("SAGDRegressor")

    def __init__(
        self,
        loss: str = "squared_error",
        *,
        alphas: Any = None,
        l1_ratio: float = 0.0,
        fit_intercept: bool = True,
        tol: float = 1e-6,
        max_iter: int = 1000,
        cv: Any = None,
        scoring: Any = None,
        random_state: Any = None,
        n_jobs: int | None = None,
    ) -> None:
        self.loss, self.alphas, self.l1_ratio = loss, alphas, l1_ratio
        self.fit_intercept, self.tol, self.max_iter = fit_intercept, tol, max_iter
        self.cv, self.scoring = cv, scoring
        self.random_state, self.n_jobs = random_state, n_jobs
