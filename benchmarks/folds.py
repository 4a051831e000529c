"""Five folds at our defaults, against scikit-learn's estimators on the same folds and alphas."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import is_classifier
from sklearn.linear_model import LassoCV, LogisticRegressionCV, Ridge, RidgeCV, enet_path
from sklearn.model_selection import check_cv

import sagd
from benchmarks.cases import Case, cases
from benchmarks.paths import Fit, best_of, centred, gap_of, peer_cells, print_leads
from benchmarks.timing import milliseconds, print_table

DATA = (
    "a9a,raw",
    "madelon,standard",
    "20000x100,raw,correlation=0.8,signal=20",
    "300x2000,raw,signal=20",
)
# A peer is given up at this many times our time.
_BEHIND = 4


def print_folds(names: Sequence[str]) -> None:
    rows, leads = [], dict[str, list[float]]()
    for case in (case for name in names for case in cases(f"{name},intercept")):
        for l1_ratio in 1, 0:
            job = f"{'L1' if l1_ratio else 'L2'} {case.loss}"
            ours, peer, theirs = _race(case, l1_ratio)
            leads.setdefault(job, []).extend([theirs / ours] * bool(peer))
            rows.append(
                [
                    case.data.removesuffix(",intercept"),
                    job,
                    milliseconds(ours),
                    *peer_cells(ours, peer, theirs),
                ]
            )
    columns = ["data", "job", "ours, ms", "scikit-learn's best, ms", "times faster"]
    print_table("Five folds, with the proof on the clock", columns, rows)
    print_leads("Five folds", leads)


def _race(case: Case, l1_ratio: int) -> tuple[float, str | None, float]:
    problem = case.layouts[case.held_layout]
    X, y = problem.X, problem.y
    kind = sagd.SAGDRegressorCV if case.loss == "ridge" else sagd.SAGDClassifierCV
    model = kind(l1_ratio=l1_ratio, random_state=0)
    splits = list(check_cv(5, y, classifier=is_classifier(model)).split(X, y))
    alphas = model.set_params(cv=splits).fit(X, y).alphas_
    # A peer's tolerance is the loosest at which its path on the first fold is accurate.
    train = splits[0][0]
    fold = sagd.Problem(X[train], y[train], case.loss, fit_intercept=True)
    ours = alphas / (1 if case.loss == "ridge" else 2)
    gap = gap_of(fold, ours * l1_ratio, ours * (1 - l1_ratio))
    peers = _lassos if l1_ratio else _ridges
    if case.loss == "logistic":
        peers = partial(_logistics, l1_ratio)
    entries = (
        (f"{name}, {layout}", path, search)
        for layout, own in case.layouts.items()
        for name, path, search in peers(own.X.copy(), y, splits, alphas)
    )
    return best_of(partial(model.fit, X, y), entries, gap, _BEHIND)


# A name, the path on the first fold, and the whole search; both from a tolerance.
Entries = Iterator[tuple[str, Fit, Fit]]


def _lassos(X: Any, y: Any, splits: Any, alphas: Any) -> Entries:
    train, is_sparse = splits[0][0], sparse.issparse(X)
    rows = X[train].tocsc() if is_sparse else np.asfortranarray(X[train])
    for has_gram in [True] * (not is_sparse and len(y) > X.shape[1]) + [False]:
        path = partial(
            centred, partial(enet_path, precompute=has_gram), rows, y[train], alphas, 1.0
        )
        model = LassoCV(alphas=alphas, cv=splits, precompute=has_gram, max_iter=10**4)
        yield (
            f"LassoCV{', Gram' * has_gram}",
            partial(_stacked, path),
            partial(_search, model, X, y),
        )


def _stacked(path: Any, tol: float) -> Any:
    return np.column_stack(path(tol))


def _search(model: Any, X: Any, y: Any, tol: float) -> Any:
    return (model.set_params(tol=tol) if hasattr(model, "tol") else model).fit(X, y)


def _ridges(X: Any, y: Any, splits: Any, alphas: Any) -> Entries:
    train = splits[0][0]
    scaled = alphas * len(train)

    def path(tol: float) -> Any:
        fits = (Ridge(alpha).fit(X[train], y[train]) for alpha in scaled)
        return np.array([np.append(fit.coef_, fit.intercept_) for fit in fits])

    yield "RidgeCV", path, partial(_search, RidgeCV(scaled, cv=splits), X, y)


def _logistics(l1_ratio: int, X: Any, y: Any, splits: Any, alphas: Any) -> Entries:
    """liblinear is absent, since it penalises the intercept."""
    for solver in ["saga"] if l1_ratio else ["newton-cholesky", "newton-cg", "lbfgs"]:
        options = {"Cs": 1 / (alphas * len(splits[0][0])), "solver": solver, "scoring": "accuracy"}
        options |= {"l1_ratios": [l1_ratio], "max_iter": 1000, "use_legacy_attributes": False}

        def path(tol: float, options: Any = options) -> Any:
            model = LogisticRegressionCV(cv=splits[:1], refit=False, tol=tol, **options).fit(X, y)
            return model.coefs_paths_.reshape(len(alphas), -1)

        yield solver, path, partial(_search, LogisticRegressionCV(cv=splits, **options), X, y)
