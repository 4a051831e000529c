"""Losses, penalties, an intercept and weights, in every combination."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from sklearn.linear_model import ElasticNet, LogisticRegression

import naive
import sagd
from naive_family import PENALTY_VALUES, VALUES, Naive
from sagd import kit
from sagd.benchmark.posing.parts import part_named
from sagd.harness import Settings, make_engine
from samples import made_up

EVERY = [(loss, penalty) for loss in VALUES for penalty in PENALTY_VALUES]
IN_PAPER = "ridge", "logistic", "log_loss"
RULES = [{}, {"q": 0, "tau": 1}, {"q": 1}, {"rule": "practical"}, {"rule": "practical", "tau": 4}]


@pytest.mark.parametrize(("loss", "penalty"), EVERY)
@given(st.booleans(), st.booleans(), st.booleans(), st.sampled_from([0, 0.02, 5]))
def test_values_gradients_and_steps_equal_numpy_on_the_same_draws(
    loss, penalty, has_intercept, is_weighted, is_sparse, lmbd
):
    f = Naive(loss, penalty, has_intercept, is_weighted, lmbd)
    problem = f.problem(is_sparse)
    for q, tau in (0, 1), (0.3, 9):
        engine = make_engine(problem, Settings(q, tau), 0)
        batches, x, table = naive.record_batches(engine), 0 * f.held, np.zeros(f.n)
        for _ in range(6):
            engine.run_pass()
        for batch in batches:
            changes = (f.slopes(x) - table)[batch]
            estimate = f.shared(x) + table @ f.A / f.n + changes @ f.A[batch] / (q * (tau - 1) + 1)
            x = f.prox(x - engine.plan.step * estimate, engine.plan.step)
            table[batch] += changes
        assert engine.x == pytest.approx(x, abs=1e-12)
        assert np.array_equal(engine.x == 0, x == 0)
        assert (engine.rate is None) == bool(
            penalty or has_intercept or is_weighted or not lmbd or loss not in IN_PAPER
        )
    assert problem.value(x) == pytest.approx(f.value(x), rel=1e-13)
    assert problem.gradient(x) == pytest.approx(f.full(x), abs=1e-14)


@pytest.mark.parametrize(("loss", "penalty"), EVERY)
@given(st.booleans(), st.booleans(), st.booleans(), st.sampled_from([(43, 11), (12, 30)]))
def test_every_rule_solves_every_combination(
    loss, penalty, has_intercept, is_weighted, is_sparse, shape
):
    f = Naive(loss, penalty, has_intercept, is_weighted, 0.05, shape)
    for options in RULES:
        result = sagd.solve(f.problem(is_sparse), max_passes=20000, **options)
        assert result.converged
        assert f.residual(result.x) <= 1e-9


@pytest.mark.parametrize("loss", ["ridge", "logistic", "squared_hinge", "huber"])
@pytest.mark.parametrize("penalty", [None, "l1"])
@pytest.mark.parametrize("rule", ["theory", "practical"])
def test_with_no_l2_term_a_run_is_judged_by_its_gradient(loss, penalty, rule):
    f = Naive(loss, penalty, True, False, 0, (300, 6))
    result = sagd.solve(f.problem(), rule=rule, max_passes=5000)
    assert result.status == "tolerance"
    assert f.residual(result.x) <= 1e-10
    assert f.value(result.x) == pytest.approx(f.value(f.problem().solution()), rel=1e-13)


@pytest.mark.parametrize("is_sparse", [False, True])
def test_the_elastic_net_equals_scikit_learns(is_sparse):
    f = Naive("ridge", "l1", True, True)
    theirs = ElasticNet(0.03, l1_ratio=1 / 3, tol=1e-15, max_iter=10**5)
    theirs.fit(f.X, f.y, sample_weight=f.arguments["sample_weight"])
    expected = np.append(theirs.coef_, theirs.intercept_)
    assert f.problem(is_sparse).solution() == pytest.approx(expected, abs=1e-12)


def test_l1_logistic_regression_equals_glums():
    glum = pytest.importorskip("glum")
    f = Naive("logistic", "l1", True, False, 0, (200, 11))
    options = {"family": "binomial", "l1_ratio": 1, "gradient_tol": 1e-12}
    theirs = glum.GeneralizedLinearRegressor(alpha=0.02, **options).fit(f.X, f.y > 0)
    expected = np.append(theirs.coef_, theirs.intercept_)
    ours = sagd.solve(f.problem(True), rule="practical").x
    assert ours == pytest.approx(expected, abs=1e-7)
    assert 0 < sum(ours == 0) == sum(expected == 0)


def test_a_weighted_intercept_equals_scikit_learns():
    f = Naive("logistic", None, True, True)
    weights = f.arguments["sample_weight"]
    theirs = LogisticRegression(C=1 / (0.04 * weights.sum()), solver="newton-cholesky", tol=1e-14)
    theirs.fit(f.X, f.y, weights)
    assert f.problem().solution() == pytest.approx(np.append(theirs.coef_, theirs.intercept_))


@pytest.mark.parametrize("loss", ["ridge", "logistic", "squared_hinge", "huber"])
def test_an_integer_weight_repeats_its_row_and_zero_drops_it(loss):
    f = Naive(loss, "l1", True, True)
    rows = np.repeat(np.arange(f.n), f.arguments["sample_weight"])
    repeated = sagd.Problem(f.X[rows], f.y[rows], **f.arguments | {"sample_weight": None})
    assert f.problem().solution() == pytest.approx(repeated.solution(), abs=1e-12)


def test_an_intercept_neither_copies_nor_fills_x():
    X, y = made_up(4000, 300)
    for _ in range(2):  # The first compiles.
        tracemalloc.start()
        sagd.solve(sagd.Problem(X, y, "logistic", fit_intercept=True), max_passes=3, tol=0)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert peak < X.nbytes / 10


@pytest.mark.parametrize("rule", ["theory", "practical"])
def test_separable_logistic_with_no_regulariser_is_told_that_it_has_no_minimum(rule):
    X = made_up(80, 5)[0]
    problem = sagd.Problem(X, X @ np.arange(5) > 0, "logistic", 0)
    with pytest.warns(RuntimeWarning, match="no minimum"):
        assert sagd.solve(problem, rule=rule).status == "no minimum"
    with pytest.raises(ValueError, match="no minimum"):
        problem.solution()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"sample_weight": [1, -1, 1]}, ">= 0"),
        ({"sample_weight": [1, np.nan, 1]}, "NaN"),
        ({"sample_weight": [0, 0, 0]}, "zero for every row"),
        ({"sample_weight": [1, 0, 1]}, "one class"),
        ({"strength": 0.1}, "no penalty"),
        ({"penalty": "l1"}, "needs a strength"),
        ({"penalty": "l0", "strength": 1}, "penalty must be"),
    ],
)
def test_a_bad_part_is_named(options, cause):
    with pytest.raises(ValueError, match=cause):
        sagd.Problem(np.eye(3), [1, 0, 1], "logistic", **options)


@pytest.mark.parametrize("rule", ["theory", "practical"])
@pytest.mark.parametrize("layout", [np.asarray, sparse.csr_matrix])
def test_the_manuals_own_loss_and_penalties_meet_their_conditions(rule, layout):
    X, y = made_up(200, 15, density=0.5)
    y = 3 * X[:, 0] + y / 4

    def solved(loss="ridge", **options):
        problem = sagd.Problem(layout(X), y, loss, 1e-3, **options)
        x = sagd.solve(problem, rule=rule, max_passes=5000).x
        return x, X @ x - y

    x, r = solved(part_named("loss", "student_t"))
    assert X.T @ (2 * r / (4 + r * r)) / 200 + 1e-3 * x == pytest.approx(0, abs=1e-9)
    x, r = solved(penalty=part_named("penalty", "ball"))
    gradient = X.T @ r / 200 + 1e-3 * x
    assert x == pytest.approx(-gradient / np.linalg.norm(gradient), abs=1e-8)
    x, r = solved(penalty=part_named("penalty", "group_lasso"), strength=0.05)
    gradient = X.T @ r / 200 + 1e-3 * x
    assert gradient[:5] == pytest.approx(-0.05 * x[:5] / np.linalg.norm(x[:5]), abs=1e-9)
    assert not x[5:].any()
    assert np.linalg.norm(gradient[5:].reshape(2, 5), axis=1).max() < 0.05


def test_a_slope_that_disagrees_with_its_value_is_caught():
    loss = kit.Loss(lambda z, y: (z - y) ** 2, lambda z, y: z - y, max_curvature=2)
    with pytest.raises(ValueError, match="slope"):
        sagd.Problem(*made_up(), loss)


@pytest.mark.parametrize("options", RULES)
@pytest.mark.parametrize("penalty", [None, "l1"])
@pytest.mark.parametrize("shape", [(43, 11), (12, 30)])
def test_a_start_at_the_solution_stays_there(options, penalty, shape):
    problem = Naive("logistic", penalty, True, False, 0.01, shape).problem()
    x = sagd.solve(problem, max_passes=4, tol=0, x0=problem.solution(), **options).x
    assert x == pytest.approx(problem.solution(), abs=1e-12)
