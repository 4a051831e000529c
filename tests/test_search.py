"""The cross-validated estimators, against GridSearchCV."""

import pickle
import tracemalloc
from functools import partial

import numpy as np
import pytest
from scipy import sparse
from sklearn.datasets import load_diabetes, load_wine
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LassoCV
from sklearn.metrics import log_loss, mean_poisson_deviance, mean_squared_error
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, ShuffleSplit, TimeSeriesSplit
from sklearn.preprocessing import scale
from sklearn.utils.estimator_checks import parametrize_with_checks

from sagd import SAGDClassifier, SAGDClassifierCV, SAGDRegressor, SAGDRegressorCV

ALPHAS = [0.01, 0.3, 0.001, 0.1, 0.03]


@parametrize_with_checks(
    [SAGDClassifierCV(alphas=[0.1, 0.01], cv=2), SAGDRegressorCV(alphas=5, l1_ratio=1, cv=2)]
)
def test_scikit_learns_checks(estimator, check):
    check(estimator)


def data(kind):
    random = np.random.default_rng(0)
    X, y = load_wine(return_X_y=True)
    order = random.permutation(len(y))
    X, y = scale(X[order, :6]), y[order]
    noisy = X @ random.standard_normal((6, 2)) / 4 + random.standard_normal((len(y), 2))
    targets = {"one": noisy[:, 0], "two": noisy, "counts": random.poisson(np.exp(noisy[:, 0] / 2))}
    return X, (targets | {"binary": y > 0, "words": np.array([*"abc"])[y]})[kind]


def compute_class_weight_of(y, weights):
    return 1 / np.bincount(y, weights)


def deviance(model, X, y, sample_weight=None, factors=None):
    """Minus the loss itself, by scikit-learn's metrics where it has one."""
    weights = np.ones(len(y)) if sample_weight is None else sample_weight
    weights = weights if factors is None else weights * factors[y.astype(int)]
    if model.loss in ("log_loss", "softmax"):
        return -log_loss(y, model.predict_proba(X), sample_weight=weights, labels=model.classes_)
    if model.loss == "squared_hinge":
        misses = np.maximum(0, 1 - (2 * y - 1) * model.decision_function(X))
        return -np.average(misses**2, weights=weights)
    if model.loss == "huber":
        sizes = np.abs(model.predict(X) - y)
        return -np.average(np.where(sizes < 1, sizes**2, 2 * sizes - 1), weights=weights)
    metric = mean_poisson_deviance if model.loss == "poisson" else mean_squared_error
    return -metric(y, model.predict(X), sample_weight=weights)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("kind", "options", "cv", "scoring"),
    [
        ("one", {"l1_ratio": 1}, None, None),
        ("one", {"l1_ratio": 0.5, "fit_intercept": False}, TimeSeriesSplit(3), None),
        ("one", {}, GroupKFold(3), "neg_mean_absolute_error"),
        ("one", {"loss": "huber"}, [(np.arange(200) % 90, np.arange(100, 150))], None),
        ("one", {}, [(np.r_[:150, :40], np.arange(150, 178))], None),
        ("two", {}, 3, None),
        (
            "two",
            {"l1_ratio": 1},
            ShuffleSplit(2, train_size=0.6, test_size=0.2, random_state=0),
            None,
        ),
        ("counts", {"loss": "poisson", "l1_ratio": 1}, 3, None),
        ("binary", {"l1_ratio": 1}, None, "roc_auc"),
        ("binary", {"loss": "squared_hinge", "class_weight": "balanced"}, 3, None),
        ("words", {"l1_ratio": 0.5}, GroupKFold(3), None),
        ("words", {"loss": "softmax"}, 3, "neg_log_loss"),
        ("words", {"loss": "softmax", "l1_ratio": 1}, 3, None),
    ],
    ids=str,
)
@pytest.mark.parametrize("has_more", [False, True])
def test_scores_choice_and_path_are_those_of_a_grid_search(kind, options, cv, scoring, has_more):
    X, y = data(kind)
    given = {"groups": np.arange(len(y)) % 7} if isinstance(cv, GroupKFold) else {}
    if has_more:
        X, given["sample_weight"] = sparse.csr_matrix(X), np.arange(len(y)) % 3
    is_classifier = kind in ("binary", "words")
    single, searched = (
        (SAGDClassifier, SAGDClassifierCV) if is_classifier else (SAGDRegressor, SAGDRegressorCV)
    )
    ours = searched(alphas=ALPHAS, cv=cv, scoring=scoring, n_jobs=1 + has_more, **options).fit(
        X, y, **given
    )
    grid = GridSearchCV(single(**options), {"alpha": ALPHAS}, cv=cv, scoring=scoring or deviance)
    if scoring is None and options.get("class_weight"):
        # The classes are weighed as on all the rows.
        factors = compute_class_weight_of(y, given.get("sample_weight"))
        grid.set_params(scoring=partial(deviance, factors=factors))
    grid.fit(X, y, **given)
    scores = [grid.cv_results_[f"split{fold}_test_score"] for fold in range(grid.n_splits_)]
    assert ours.scores_ == pytest.approx(np.array(scores), rel=1e-4, abs=1e-5)
    assert (ours.alpha_, ours.alphas_.tolist()) == (grid.best_params_["alpha"], ALPHAS)
    assert ours.coef_ == pytest.approx(grid.best_estimator_.coef_, abs=1e-5)
    scored = grid if scoring else grid.best_estimator_
    assert ours.score(X, y) == pytest.approx(scored.score(X, y), abs=1e-5)
    first = single(alpha=ALPHAS[0], **options).fit(X, y, given.get("sample_weight"))
    assert ours.coef_path_[0] == pytest.approx(first.coef_, abs=1e-5)
    assert ours.intercept_path_[0] == pytest.approx(first.intercept_, abs=1e-5)


def test_the_default_lasso_is_that_of_scikit_learn_with_no_fallback(monkeypatch):
    monkeypatch.setattr("sagd._solve.follower.supervised", None)
    X, y = load_diabetes(return_X_y=True, as_frame=True)
    ours = pickle.loads(pickle.dumps(SAGDRegressorCV(l1_ratio=1).fit(X, y)))
    theirs = LassoCV(alphas=ours.alphas_, tol=1e-12, max_iter=10**6).fit(X, y)
    assert ours.alphas_[[0, 49]] == pytest.approx(LassoCV().fit(X, y).alphas_[[0, -1]])
    assert pytest.approx(theirs.mse_path_) == -ours.scores_.T
    assert ours.alpha_ == theirs.alpha_
    assert ours.predict(X) == pytest.approx(theirs.predict(X))


def test_the_classifiers_grid_begins_where_the_first_coefficient_leaves_zero():
    model = SAGDClassifierCV(l1_ratio=0.5, alphas=20, cv=2).fit(*data("words"))
    assert np.abs(model.coef_path_[0]).max() <= 1e-9 < np.abs(model.coef_path_[1]).max()


def test_a_class_that_a_fold_lacks_is_never_predicted_there():
    X, y = load_wine(return_X_y=True)
    model = SAGDClassifierCV("softmax", alphas=[0.1], cv=[(np.arange(130), np.arange(130, 178))])
    assert model.fit(scale(X), y).scores_.tolist() == [[pytest.approx(np.log(2.0**-52))]]
    assert model.set_params(scoring="accuracy").fit(scale(X), y).scores_.tolist() == [[0]]


@pytest.mark.parametrize("kind", [SAGDRegressorCV, SAGDClassifierCV])
def test_folds_do_not_copy_x(kind):
    X = np.random.default_rng(0).standard_normal((10000, 200))
    model = kind(alphas=[0.1, 0.05], l1_ratio=1, cv=KFold(3))
    model.fit(X, X[:, 0] > 0)
    tracemalloc.start()
    model.fit(X, X[:, 0] > 0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < X.nbytes / 2


def test_fits_that_fall_short_are_counted_in_one_warning():
    with pytest.warns(ConvergenceWarning, match=r"6 of 6 fits .* alpha=0\.1.*max_iter") as caught:
        SAGDClassifierCV(alphas=[0.1, 0.01], cv=2, max_iter=2).fit(*data("binary"))
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"alphas": [1, -1]}, r"alphas\[1\]"),
        ({"alphas": 0}, "alphas"),
        ({"scoring": "best"}, "scoring"),
        ({"scoring": ["r2"]}, "one name"),
        ({"cv": iter([])}, "no folds"),
        ({"l1_ratio": [0.1, 1]}, "l1_ratio"),
    ],
)
def test_bad_parameters_are_named(options, cause):
    with pytest.raises(ValueError, match=cause):
        SAGDRegressorCV(**options).fit(*data("one"))
