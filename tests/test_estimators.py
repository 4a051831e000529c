"""The estimators, against scikit-learn's own checks and answers."""

import pickle
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.datasets import load_breast_cancer, load_diabetes, load_wine
from sklearn.ensemble import VotingClassifier
from sklearn.exceptions import ConvergenceWarning
from sklearn.feature_selection import SelectFromModel
from sklearn.linear_model import ElasticNet, LogisticRegression, Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.multiclass import OneVsRestClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler, scale
from sklearn.svm import LinearSVC
from sklearn.utils.estimator_checks import parametrize_with_checks

from command import ROOT, call
from raw_tables import joined
from sagd import SAGDClassifier, SAGDRegressor

LAYOUTS = [np.asarray, sparse.csr_matrix, sparse.csc_array]


@parametrize_with_checks(
    [
        SAGDClassifier(),
        SAGDClassifier("squared_hinge"),
        SAGDClassifier(l1_ratio=0.5),
        SAGDClassifier("softmax"),
        SAGDRegressor(),
        SAGDRegressor(l1_ratio=0.5),
        SAGDRegressor("poisson"),
        SAGDRegressor("huber"),
    ]
)
def test_scikit_learns_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_several_targets_are_ridges(layout):
    X, y = load_diabetes(return_X_y=True)
    targets, weights = np.c_[y, np.log(y), X[:, 0] ** 2], np.arange(len(y)) % 3
    ours = SAGDRegressor(alpha=0.5 / weights.sum()).fit(layout(X), targets, weights)
    theirs = Ridge(0.5).fit(X, targets, weights)
    assert ours.coef_ == pytest.approx(theirs.coef_, abs=1e-6)
    assert ours.predict(X) == pytest.approx(theirs.predict(X), abs=1e-5)
    assert SAGDRegressor().fit(X, y[:, None]).coef_.shape == (X.shape[1],)


def test_hubers_fit_balances_the_clipped_residuals():
    X, y = load_diabetes(return_X_y=True)
    model = SAGDRegressor("huber", alpha=1e-3, tol=1e-9).fit(X, y / 50)
    slopes = np.clip(model.predict(X) - y / 50, -1, 1)
    assert X.T @ slopes / len(y) == pytest.approx(-1e-3 * model.coef_, abs=1e-9)


def newton(C, **options):
    return LogisticRegression(C=C, solver="newton-cholesky", tol=1e-14, **options)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("class_weight", [None, "balanced", {"benign": 3}])
def test_alpha_of_one_over_c_n_is_logistic_regression_on_raw_columns(layout, class_weight):
    X, y = load_breast_cancer(return_X_y=True)
    y = np.where(y, "benign", "malignant")
    ours = SAGDClassifier(alpha=1 / (3 * len(y)), class_weight=class_weight).fit(layout(X), y)
    theirs = newton(3, class_weight=class_weight).fit(X, y)
    assert np.linalg.norm(joined(ours) - joined(theirs)) <= 1e-6
    assert list(ours.classes_) == ["benign", "malignant"]
    assert ours.predict_proba(X) == pytest.approx(theirs.predict_proba(X), abs=1e-5)


@pytest.mark.parametrize("class_weight", ["balanced", {0: 3}])
def test_class_weights_multiply_sample_weights(class_weight):
    X, y = load_breast_cancer(return_X_y=True)
    weights = np.random.default_rng(0).integers(0, 4, len(y))
    repeated = np.repeat(np.arange(len(y)), weights)
    ours = SAGDClassifier(alpha=1 / weights.sum(), class_weight=class_weight).fit(X, y, weights)
    theirs = newton(1, class_weight=class_weight).fit(X[repeated], y[repeated])
    assert np.linalg.norm(joined(ours) - joined(theirs)) <= 1e-6


def test_estimators_pickled_by_version_0_2_0_still_predict_and_go_on_fitting():
    classifier, regressor = pickle.loads((ROOT / "tests/stored/estimators-0.2.0.pkl").read_bytes())
    X, y = load_wine(return_X_y=True)
    theirs = OneVsRestClassifier(newton(1)).fit(X, y)
    assert classifier.predict_proba(X) == pytest.approx(theirs.predict_proba(X), abs=1e-6)
    assert regressor.predict(X) == pytest.approx(Ridge().fit(X, y).predict(X), abs=1e-6)
    regressor.set_params(alpha=2 / len(y), warm_start=True).fit(X, y)
    assert regressor.predict(X) == pytest.approx(Ridge(2).fit(X, y).predict(X), abs=1e-6)


def test_estimators_and_searches_pickled_by_version_0_3_0_still_predict_and_score():
    models = pickle.loads((ROOT / "tests/stored/estimators-0.3.0.pkl").read_bytes())
    X, y = load_wine(return_X_y=True)
    softmax, ridge = newton(1).fit(X, y), Ridge().fit(X, y)
    for ours, theirs in zip(models, [softmax, ridge] * 2, strict=True):
        assert ours.predict(X) == pytest.approx(theirs.predict(X), abs=1e-6)
        assert ours.score(X, y) == pytest.approx(theirs.score(X, y))
        assert ours.fit(X, y).coef_ == pytest.approx(theirs.coef_, abs=1e-5)


def test_several_classes_go_one_against_the_rest():
    X, y = load_wine(return_X_y=True)
    ours, theirs = SAGDClassifier(alpha=1 / len(y)).fit(X, y), OneVsRestClassifier(newton(1))
    assert ours.predict_proba(X) == pytest.approx(theirs.fit(X, y).predict_proba(X), abs=1e-6)


def test_a_class_without_weight_keeps_its_column_and_is_never_predicted():
    X, y = load_wine(return_X_y=True)
    model = SAGDClassifier().fit(X, y, sample_weight=y != 1)
    assert model.classes_.tolist() == [0, 1, 2]
    assert model.predict_proba(X)[:, 1].max() <= 1e-12
    vote = VotingClassifier([("ours", model)], voting="soft").fit(X, y, sample_weight=y != 1)
    assert vote.score(X, y, y != 1) == 1
    assert set(model.fit(X, y, sample_weight=y == 2).predict(X)) == {2}


def test_class_weights_find_labels_that_are_digits_in_text():
    X, y = load_breast_cancer(return_X_y=True)
    by_text = SAGDClassifier(class_weight={"0": 5, "1": 1}).fit(X, y.astype(str))
    by_number = SAGDClassifier(class_weight={0: 5}).fit(X, y)
    assert joined(by_text) == pytest.approx(joined(by_number), abs=2e-6)


def test_class_weights_apply_to_the_rest_too():
    X, y = load_wine(return_X_y=True)
    options = {"alpha": 1 / len(y), "fit_intercept": False, "class_weight": {1: 10}}
    ours = SAGDClassifier("squared_hinge", **options).fit(scale(X), y)
    theirs = LinearSVC(fit_intercept=False, tol=1e-12, max_iter=10**5)
    theirs.fit(scale(X), y, sample_weight=np.where(y == 1, 10, 1))
    assert ours.coef_ == pytest.approx(theirs.coef_, abs=1e-5)


def test_the_likeliest_class_is_the_predicted_one_far_out():
    X, y = load_wine(return_X_y=True)
    model, far = (
        SAGDClassifier().fit(scale(X), y),
        np.random.default_rng(0).normal(0, 30, (500, 13)),
    )
    assert np.array_equal(model.predict_proba(far).argmax(axis=1), model.predict(far))


def test_select_from_model_keeps_every_nonzero_of_a_lasso():
    X = np.random.default_rng(0).standard_normal((200, 10))
    selector = SelectFromModel(SAGDRegressor(alpha=0.05, l1_ratio=1)).fit(X, X[:, :3] @ [9, 1, 0.3])
    assert selector.get_support(indices=True).tolist() == [0, 1, 2]


def test_a_class_for_each_row_brings_scikit_learns_warning():
    with pytest.warns(UserWarning, match="unique classes"):
        SAGDClassifier().fit(np.eye(24), np.arange(24))


def test_the_squared_hinge_is_linear_svcs_and_has_no_probabilities():
    X, y = load_breast_cancer(return_X_y=True)
    ours = SAGDClassifier("squared_hinge", alpha=10 / len(y), fit_intercept=False).fit(scale(X), y)
    theirs = LinearSVC(C=0.1, fit_intercept=False, dual=True, tol=1e-11, max_iter=10**6)
    assert ours.coef_ == pytest.approx(theirs.fit(scale(X), y).coef_, abs=1e-6)
    assert not hasattr(ours, "predict_proba")


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("l1_ratio", [0, 0.5, 1])
def test_the_regressor_is_ridge_the_elastic_net_and_the_lasso(layout, l1_ratio):
    X, y = load_diabetes(return_X_y=True, scaled=False)
    weights = np.random.default_rng(0).integers(0, 4, len(y))
    ours = SAGDRegressor(alpha=20, l1_ratio=l1_ratio).fit(layout(X), y, weights)
    theirs = ElasticNet(20, l1_ratio=l1_ratio, tol=1e-15, max_iter=10**5)
    theirs = (theirs if l1_ratio else Ridge(20 * weights.sum())).fit(X, y, sample_weight=weights)
    assert np.linalg.norm(joined(ours) - joined(theirs)) <= 1e-6
    assert np.array_equal(ours.coef_ == 0, theirs.coef_ == 0)


def test_small_coefficients_are_right_in_proportion():
    X = np.random.default_rng(0).standard_normal((4000, 100))
    y = 1e-3 * X[:, 0] ** 3
    exact = Ridge(len(y), fit_intercept=False).fit(X, y).coef_
    ours = SAGDRegressor(alpha=1, fit_intercept=False).fit(X, y).coef_
    assert np.linalg.norm(ours - exact) <= 1e-6 * np.linalg.norm(exact)


def test_a_short_budget_gives_a_convergence_warning():
    with pytest.warns(ConvergenceWarning, match="max_iter"):
        assert SAGDClassifier(max_iter=3).fit(*load_breast_cancer(return_X_y=True)).n_iter_ == 3


def test_a_warm_path_reads_far_less_than_cold_fits_and_ends_at_the_same_answers():
    X, y = load_breast_cancer(return_X_y=True)
    warm, counts = SAGDClassifier(warm_start=True, random_state=0), np.zeros(2)
    for alpha in np.geomspace(1e-1, 1e-4, 20):
        cold = SAGDClassifier(alpha=alpha, random_state=0).fit(X, y)
        counts += warm.set_params(alpha=alpha).fit(X, y).n_iter_, cold.n_iter_
        assert joined(warm) == pytest.approx(joined(cold), abs=2e-6)
    assert counts[0] <= 0.6 * counts[1]


def test_a_parallel_search_over_a_pipeline_keeps_names_and_pickles():
    X, y = load_breast_cancer(return_X_y=True, as_frame=True)
    pipeline = make_pipeline(StandardScaler().set_output(transform="pandas"), SAGDClassifier())
    search = GridSearchCV(pipeline, {"sagdclassifier__alpha": [1e-3, 1e3]}, n_jobs=2).fit(X, y)
    best = pickle.loads(pickle.dumps(search.best_estimator_))
    assert best[-1].alpha == 1e-3
    assert best.score(X, y) > 0.97
    assert pd.Index(best[-1].feature_names_in_).equals(X.columns)


@pytest.mark.parametrize(
    "setting",
    [{"alpha": -1}, {"l1_ratio": 2}, {"loss": "hinge"}, {"max_iter": 0}, {"class_weight": "even"}],
)
def test_a_bad_setting_is_named(setting):
    with pytest.raises(ValueError, match=next(iter(setting))):
        SAGDClassifier(**setting).fit(np.eye(2), [0, 1])


def test_importing_the_package_loads_neither_numba_nor_scikit_learn():
    code = "import sys, sagd; print({'numba', 'sklearn'} & set(sys.modules))"
    assert call(sys.executable, "-c", code).strip() == "set()"
