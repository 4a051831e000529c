"""The Poisson loss, and others whose curvature has no bound."""

import math
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mpmath import mp
from scipy import sparse
from sklearn.linear_model import GammaRegressor, PoissonRegressor

import exact
import sagd
from benchmarks.made_up import drawn_counts, raw_table
from command import ROOT, last_points
from raw_tables import joined
from sagd import SAGDRegressor, kit
from sagd._kernels import precise
from sagd._practical import candidates
from sagd.harness import LOSSES, Reference

pytestmark = pytest.mark.filterwarnings("error")
NEWTON = {"solver": "newton-cholesky", "tol": 1e-13}
PLAIN = kit.Loss(lambda z, y: math.exp(z) - y * z, lambda z, y: math.exp(z) - y)


def counts(n=300, d=6, mean=3.0):
    X = np.random.default_rng(0).standard_normal((n, d))
    return X, drawn_counts(X, mean)


def manuals_gamma():
    text = (ROOT / "docs/problems.md").read_text().partition("## Counts")[2]
    return text.split("```")[1].removeprefix("python")


@pytest.fixture(scope="module")
def gamma():
    exec(manuals_gamma(), names := {})
    return names["loss"]


@pytest.mark.parametrize("layout", [np.asarray, sparse.csr_matrix])
@pytest.mark.parametrize("has_intercept", [True, False])
def test_the_estimator_is_scikit_learns_poisson_regressor(layout, has_intercept):
    (X, y), options = counts(), {"alpha": 0.02, "fit_intercept": has_intercept}
    weights = np.arange(len(y)) % 3
    ours = SAGDRegressor("poisson", **options).fit(layout(X), y, weights)
    theirs = PoissonRegressor(**options, **NEWTON).fit(X, y, weights)
    assert np.linalg.norm(joined(ours) - joined(theirs)) <= 1e-6
    assert ours.predict(X) == pytest.approx(theirs.predict(X), rel=1e-5)
    assert ours.score(X, y, weights) == pytest.approx(theirs.score(X, y, weights))


@pytest.mark.parametrize("loss", ["poisson", PLAIN], ids=["built in", "own"])
@pytest.mark.parametrize("strength", [0, 1e-3])
@pytest.mark.parametrize("has_intercept", [True, False])
@pytest.mark.parametrize("mean", [0.05, 1e4, 1e9])
def test_raw_columns_and_large_counts_need_no_fallback(
    mean, has_intercept, strength, loss, monkeypatch
):
    every = candidates.candidates
    monkeypatch.setattr("sagd._practical.rule.candidates", lambda x: every(x)[:1])
    X = raw_table(120, 6, is_in_dollars=True)[0]
    y = drawn_counts(X - X.mean(axis=0), mean)
    options = {"penalty": "l1", "strength": strength, "fit_intercept": has_intercept}
    x = sagd.solve(
        sagd.Problem(X, y, loss, 1e-4, **options), rule="practical", max_passes=70, tol=0
    ).x
    solution = exact.Exact(X, y, "poisson", 1e-4, **options).minimiser(x)
    assert exact.distance(x, solution) <= 1e-7 * np.linalg.norm(x)


@given(st.floats(-690, 690), st.floats(-1, 1), st.sampled_from([0, 1e-20, 1e-9]), st.booleans())
def test_a_precise_slope_is_within_its_bound(z, low, error, cancels):
    y, low = np.array([math.exp(min(z, 100)) * cancels]), low * abs(z) * 1e-16
    margins = precise.exactly(np.array([z]), low)
    margins[2, 0] = error
    for loss in LOSSES["poisson"], PLAIN:
        *found, bound = exact.exactly(loss.precise_slopes(margins, y)[:, 0])
        for side in -1, 1:
            assert abs(mp.exp(mp.mpf(z) + low + side * error) - y[0] - sum(found)) <= bound
        assert abs(z) > 300 or bound <= (1e-11 + 3 * error) * math.exp(z)


def test_the_manuals_gamma_loss_is_certified_on_raw_columns(gamma):
    X = raw_table(400, 6, is_in_dollars=False)[0]
    y = drawn_counts(X - X.mean(axis=0), 50) + 0.5
    problem = sagd.Problem(X, y, gamma, 1e-4, fit_intercept=True)
    theirs = GammaRegressor(alpha=1e-4, **NEWTON).fit(X, y)
    assert sagd.solve(problem, rule="practical").x == pytest.approx(joined(theirs), rel=1e-6)
    assert Reference(problem).error <= 1e-10


def test_a_constraint_keeps_a_bound_that_holds():
    def prox(x, weight):
        x[:] = np.maximum(x, 0)

    X, y = counts(60, 4)
    cone = kit.Penalty(prox=prox)
    reference = Reference(sagd.Problem(X, y, "poisson", 0.1, penalty=cone))
    is_free = reference.x > 0
    assert 0 < is_free.sum() < 4
    solution = exact.Exact(X[:, is_free], y, "poisson", 0.1).minimiser(reference.x[is_free])
    assert exact.distance(reference.x[is_free], solution) <= reference.error <= 1e-10
    assert (X[:, ~is_free].T @ (np.exp(X @ reference.x) - y) > 0).all()


def test_the_guess_at_the_curvature_is_the_stated_one():
    X, y = counts()
    expected = (y.max() - 1) * (X**2).sum(axis=1).max() + 0.5
    assert sagd.Problem(X, y, "poisson", 0.5).L_max == pytest.approx(expected)


def test_a_row_without_weight_may_be_outsized():
    X, y = counts()
    usual = sagd.Problem(X, y, "poisson", fit_intercept=True).solution()
    options = {"fit_intercept": True, "sample_weight": np.r_[np.ones(len(y)), 0]}
    problem = sagd.Problem(np.r_[X, [1e5 * usual[:-1]]], np.r_[y, 1], "poisson", **options)
    assert sagd.solve(problem, rule="practical").x == pytest.approx(usual, abs=1e-9)


def test_a_bad_target_is_refused_with_its_row(gamma):
    X, y = np.eye(3), [1, 0, -2]
    with pytest.raises(ValueError, match=r"y = -2, in row 2 \(from 0\): it needs y >= 0"):
        sagd.Problem(X, y, "poisson")
    with pytest.raises(ValueError, match="y = 0, in row 1"):
        sagd.Problem(X, y, gamma)
    with pytest.raises(ValueError, match="no best intercept"):
        sagd.Problem(X, [0, 0, 4], "poisson", fit_intercept=True, sample_weight=[1, 1, 0])


@pytest.mark.parametrize("is_mixed", [False, True])
def test_a_feature_that_only_zero_counts_have_leaves_no_minimum(is_mixed):
    X, y = counts(mean=1)
    marked = np.c_[X, (y == 0) & (X[:, 0] > 0)]
    marked[:, -1] += is_mixed * X[:, 1]
    with pytest.raises(ValueError, match="no minimum"):
        sagd.Problem(marked, y, "poisson", 0).solution()
    marked[y.argmax(), -1] += 1
    assert np.abs(sagd.Problem(marked, y, "poisson", 0).solution()).max() < 20


def test_a_bound_that_is_false_without_end_is_dropped_and_a_slip_is_refused():
    X, y = counts()
    loss = kit.Loss(*PLAIN._functions[:2], max_curvature=30.0)
    with pytest.warns(UserWarning, match="no bound; leave it out"):
        problem = sagd.Problem(X, y, loss)
    assert problem.solution() == pytest.approx(sagd.Problem(X, y, "poisson").solution())
    squares = kit.Loss(lambda z, y: (z - y) ** 2, lambda z, y: 2 * (z - y), max_curvature=1)
    with pytest.raises(ValueError, match="beyond max_curvature"):
        sagd.Problem(X, y, squares)


def test_without_a_bound_a_kink_and_false_claims_are_still_refused():
    X, y = counts()
    with pytest.raises(ValueError, match="the slope jumps"):
        sagd.Problem(X, y, kit.Loss(lambda z, y: abs(z - y), lambda z, y: np.sign(z - y)))
    functions = [lambda z, y: math.cosh(z), lambda z, y: math.sinh(z)]
    cosh = kit.Loss(*functions, curvature=functions[0], has_monotone_curvature=True)
    with pytest.raises(ValueError, match="not monotone"):
        sagd.Problem(X, y, cosh)
    with pytest.raises(ValueError, match="needs max_curvature"):
        kit.Loss(*functions, is_convex=False)


def test_the_sampled_solvers_arrive_with_no_theory_line(bench):
    names = ["sagd", "saga", "svrg", "fista", "sagd-practical", "sklearn[solver=newton-cholesky]"]
    with warnings.catch_warnings(action="default"):
        results = bench.run(solvers=names, objectives=["erm[loss=poisson,fit_intercept=True]"])[1]
    ends = last_points(results)
    assert len(ends) == len(names)
    assert ends["objective_distance"].max() <= 1e-10
    assert ends["objective_rate"].isna().all()


def test_a_users_own_poisson_file_still_runs_and_no_peer_takes_it_for_ours(bench):
    (bench.path / "losses/poisson.py").write_text(
        "from sagd import kit\nloss = kit.Loss(lambda z, y: (z - y) ** 2, lambda z, y: 2 * (z - y))"
    )
    output, results = bench.run(
        solvers=["saga", "sklearn[solver=lbfgs]"], objectives=["erm[loss=poisson]"]
    )
    assert last_points(results)["objective_distance"].item() <= 1e-10
    assert "cannot take a loss of your own" in output
