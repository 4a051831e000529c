"""Tables that centring does not mend: correlated or wide under L1, and losses with kinks."""

import numpy as np
import pytest
from scipy import sparse
from sklearn.datasets import load_diabetes, load_digits
from sklearn.linear_model import Lasso, QuantileRegressor
from sklearn.preprocessing import PolynomialFeatures, normalize, scale

import sagd
from raw_tables import joined, lasso_value, least_lasso_value
from sagd import SAGDClassifier, SAGDRegressor

pytestmark = pytest.mark.filterwarnings(
    "ignore::sklearn.exceptions.ConvergenceWarning", "error:not converged|cannot tell"
)


@pytest.mark.parametrize(
    ("n", "d", "shift", "unit", "alpha"),
    [(100, 1000, 0, 1, 1e-4), (100, 1000, 0, 5e4, 1.0), (72, 3000, 8, 1, 1e-4)],
)
def test_a_lasso_with_more_columns_than_rows(n, d, shift, unit, alpha):
    random = np.random.default_rng(0)
    X = shift + random.standard_normal((n, d))
    y = unit * (X[:, :10].sum(axis=1) + random.standard_normal(n))
    model = SAGDRegressor(alpha=alpha, l1_ratio=1, random_state=0).fit(X, y)
    assert lasso_value(model, X, y, alpha) <= least_lasso_value(X, y, alpha) * (1 + 1e-8)
    assert model.n_iter_ <= 300


def test_a_lasso_on_cubic_features():
    X, y = load_diabetes(return_X_y=True, scaled=False)
    X = scale(PolynomialFeatures(3, include_bias=False).fit_transform(X))
    model = SAGDRegressor(alpha=1e-3, l1_ratio=1, random_state=0).fit(X, y)
    assert lasso_value(model, X, y, 1e-3) <= least_lasso_value(X, y, 1e-3) * (1 + 1e-8)


def text_like(n, d, words):
    random, chances = np.random.default_rng(0), 1 / (10 + np.arange(d))
    places = np.arange(n * words) // words, random.choice(d, n * words, p=chances / chances.sum())
    places = tuple(part.astype(np.int32) for part in places)
    X = normalize(sparse.csr_matrix((np.ones(n * words), places), (n, d)))
    return X, X @ random.standard_normal(d) + random.standard_normal(n) / 2


def test_a_lasso_with_too_many_nonzeros_for_a_matrix():
    X, y = text_like(6000, 20000, 40)
    ours = SAGDRegressor(alpha=3e-5, l1_ratio=1, random_state=0).fit(X, y)
    theirs = Lasso(3e-5, tol=1e-7).fit(X, y)
    assert np.count_nonzero(ours.coef_) > 2048
    assert lasso_value(ours, X, y, 3e-5) <= lasso_value(theirs, X, y, 3e-5) * (1 + 1e-10)


def test_an_intercept_does_not_keep_text_from_the_dual():
    X, y = text_like(5000, 20000, 20)
    problem = sagd.Problem(X, np.sign(y), "logistic", 0.01 / len(y), fit_intercept=True)
    assert sagd.solve(problem, rule="practical", tol=1e-4).mechanisms[0] == "dual"


def hinge_residual(X, y):
    """Return the least subgradient's largest entry over alpha, after a default fit."""
    model = SAGDClassifier("squared_hinge", l1_ratio=1, random_state=0).fit(X, y)
    slopes = -2 * y * np.maximum(0, 1 - y * model.decision_function(X))
    pulls, signs = slopes @ (X - X.mean(axis=0)) / len(y) / model.alpha, np.sign(model.coef_[0])
    entries = np.where(signs, np.abs(pulls + signs), np.abs(pulls) - 1)
    return max(entries.max(), abs(slopes.mean()) / model.alpha)


def test_the_l1_squared_hinge_on_separable_digits():
    X, digits = load_digits(return_X_y=True)
    assert hinge_residual(X, np.where(digits == 0, 1, -1)) <= 1e-4


@pytest.mark.parametrize("seed", range(12))
def test_the_l1_squared_hinge_on_a_small_wide_table(seed):
    random, n = np.random.default_rng(seed), 30
    years, counts = random.integers(1990, 2025, n), random.poisson(100, n)
    X = np.c_[years, counts, np.eye(6)[random.integers(6, size=n)], random.normal(8, 1, (n, 40))]
    assert hinge_residual(X, np.where(np.arange(n) % 2, 1, -1)) <= 1e-4


@pytest.mark.parametrize("strength", [0, 0.01])
@pytest.mark.parametrize("seed", range(3))
def test_huber_on_dollars_does_as_well_as_the_median_regression(seed, strength):
    random = np.random.default_rng(seed)
    Z = random.standard_normal((500, 30))
    X = Z * 10.0 ** random.integers(4, size=30) + random.choice([0, 40, 2000], 30)
    y = 5e5 + 1e5 * (Z[:, :5].sum(axis=1) + random.standard_normal(500))
    problem = sagd.Problem(X, y, "huber", 0, penalty="l1", strength=strength, fit_intercept=True)
    median = joined(QuantileRegressor(alpha=strength / 2).fit(X, y))
    assert problem.value(sagd.solve(problem, rule="practical").x) <= problem.value(median)


def test_huber_finds_an_exact_line_through_unix_milliseconds():
    times = 1000.0 * np.arange(30)
    problem = sagd.Problem(1.6e12 + times[:, None], 3 + times / 500, "huber", 0, fit_intercept=True)
    assert sagd.solve(problem, rule="practical").x[0] == pytest.approx(1 / 500, rel=1e-9)
