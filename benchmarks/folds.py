"""Five folds at our defaults, against scikit-learn's estimators on the same folds and alphas."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import clone, is_classifier
from sklearn.linear_model import LassoCV, LogisticRegressionCV, Ridge, RidgeCV, enet_path
from sklearn.model_selection import check_cv

import sagd
from benchmarks.cases import Case, cases
from benchmarks.paths import Peers, ToleranceRace, centred, gap_of
from benchmarks.race import OURS, Finish, Job, Race
from benchmarks.timing import seconds

DATA = (
    "a9a,raw",
    "madelon,standard",
    "20000x100,raw,correlation=0.8,signal=20",
    "300x2000,raw,signal=20",
)


def races(data: str, n_threads: int) -> Iterator[Race]:
    for case in cases(f"{data},intercept"):
        for l1_ratio in 1, 0:
            name = f"{data.replace(',', ', ')} {'L1' if l1_ratio else 'L2'} {case.loss}"
            yield FoldsRace(name, case, l1_ratio)


class FoldsRace(ToleranceRace):
    """A peer's tolerance is found by its path on the first fold."""

    spare_seconds = 5

    def __init__(self, name: str, case: Case, l1_ratio: int) -> None:
        self.name, self._case, self._l1_ratio = name, case, l1_ratio
        problem = case.layouts[case.held_layout]
        self._X, self._y = X, y = problem.X, problem.y
        kind = sagd.SAGDRegressorCV if case.loss == "ridge" else sagd.SAGDClassifierCV
        self._model = model = kind(alphas=50 if l1_ratio else 10, l1_ratio=l1_ratio, random_state=0)
        self._splits = list(check_cv(5, y, classifier=is_classifier(model)).split(X, y))
        model.set_params(cv=self._splits)
        self._alphas = clone(model).set_params(cv=self._splits[:1], max_iter=1).fit(X, y).alphas_

    def search(self) -> list[Finish]:
        loss, train = self._case.loss, self._splits[0][0]
        fold = sagd.Problem(self._X[train], self._y[train], loss, fit_intercept=True)
        totals = self._alphas / (1 if loss == "ridge" else 2)
        gap = gap_of(fold, totals * self._l1_ratio, totals * (1 - self._l1_ratio))
        clone(self._model).set_params(alphas=self._alphas[:3]).fit(self._X, self._y)  # Compiles.
        return self.search_peers([Finish(OURS, math.nan, seconds(self.job(OURS, math.nan)))], gap)

    def job(self, contender: str, setting: float) -> Job:
        if contender == OURS:
            return partial(self._model.fit, self._X, self._y)
        return super().job(contender, setting)

    def peers(self) -> Peers:
        searches = _lassos if self._l1_ratio else _ridges
        if self._case.loss == "logistic":
            searches = partial(_logistics, self._l1_ratio)
        for layout, problem in self._case.layouts.items():
            for name, path, job in searches(problem.X.copy(), self._y, self._splits, self._alphas):
                yield f"{name}, {layout}", path, job


def _lassos(X: Any, y: Any, splits: Any, alphas: Any) -> Peers:
    train, is_sparse = splits[0][0], sparse.issparse(X)
    rows = X[train].tocsc() if is_sparse else np.asfortranarray(X[train])
    for has_gram in [True] * (not is_sparse and len(y) > X.shape[1]) + [False]:
        path = partial(
            centred, partial(enet_path, precompute=has_gram), rows, y[train], alphas, 1.0
        )
        model = LassoCV(alphas=alphas, cv=splits, precompute=has_gram, max_iter=10**4)
        yield (
            f"LassoCV{' Gram' * has_gram}",
            partial(_stacked, path),
            partial(_search, model, X, y),
        )


def _stacked(path: Any, tol: float) -> Any:
    return np.column_stack(path(tol))


def _search(model: Any, X: Any, y: Any, tol: float) -> Any:
    return (model.set_params(tol=tol) if hasattr(model, "tol") else model).fit(X, y)


def _ridges(X: Any, y: Any, splits: Any, alphas: Any) -> Peers:
    train = splits[0][0]
    scaled = alphas * len(train)

    def path(tol: float) -> Any:
        fits = (Ridge(alpha).fit(X[train], y[train]) for alpha in scaled)
        return np.array([np.append(fit.coef_, fit.intercept_) for fit in fits])

    yield "RidgeCV", path, partial(_search, RidgeCV(scaled, cv=splits), X, y)


def _logistics(l1_ratio: int, X: Any, y: Any, splits: Any, alphas: Any) -> Peers:
    """liblinear is absent, since it penalises the intercept."""
    for solver in ["saga"] if l1_ratio else ["newton-cholesky", "newton-cg", "lbfgs"]:
        options = {
            "Cs": 1 / (alphas * len(splits[0][0])),
            "solver": solver,
            "scoring": "neg_log_loss",
        }
        options |= {"l1_ratios": [l1_ratio], "max_iter": 1000, "use_legacy_attributes": False}

        def path(tol: float, options: Any = options) -> Any:
            model = LogisticRegressionCV(cv=splits[:1], refit=False, tol=tol, **options).fit(X, y)
            return model.coefs_paths_.reshape(len(alphas), -1)

        model = LogisticRegressionCV(cv=splits, **options)
        yield f"LogisticRegressionCV {solver}", path, partial(_search, model, X, y)
