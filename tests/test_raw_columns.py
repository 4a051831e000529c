"""Columns in their own units, at the default settings. Any warning of ours is a failure."""

import gc
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, sparse
from sklearn.datasets import load_breast_cancer
from sklearn.linear_model import Lasso, LinearRegression, Ridge
from sklearn.preprocessing import scale
from threadpoolctl import threadpool_info

import sagd
from command import last_points
from raw_tables import joined, regressor_error, table
from sagd import SAGDClassifier, SAGDRegressor
from sagd.harness import Settings, make_engine, serial_blas
from samples import made_up

pytestmark = pytest.mark.usefixtures("by_turns")
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error:.*(converged|minimum)")


@given(
    st.integers(0, 999),
    st.sampled_from(["ridge", "logistic", "squared_hinge", "huber"]),
    st.sampled_from([(1e-3, 0), (1e-3, 1e-3), (0, 1e-3)]),
    st.sampled_from([np.asarray, sparse.csr_matrix]),
)
def test_a_shift_changes_neither_the_least_f_nor_the_verdict(seed, loss, terms, layout):
    X, offsets, y, labels = table(seed, 300, 7)
    y = labels if loss in ("logistic", "squared_hinge") else y
    options = {"penalty": "l1", "strength": terms[1], "fit_intercept": True}
    centred, raw = (sagd.Problem(layout(A), y, loss, terms[0], **options) for A in (X, X + offsets))
    first, second = (sagd.solve(problem, rule="practical", tol=1e-6) for problem in (centred, raw))
    assert first.converged
    assert second.converged
    assert raw.value(second.x) == pytest.approx(centred.value(first.x), rel=1e-9)
    assert second.passes <= 2 * first.passes


def seconds_of_a_minute():
    random, seconds = np.random.default_rng(1), np.arange(60.0)
    noise = random.standard_normal((2, 60))
    return np.c_[1.7e9 + seconds, noise[0]], seconds / 20 + noise[0] + noise[1] / 10


def test_a_lasso_uses_a_column_of_unix_seconds():
    X, y = seconds_of_a_minute()
    right = Lasso(1e-3, tol=1e-14).fit(X, y).coef_
    assert SAGDRegressor(alpha=1e-3, l1_ratio=1).fit(X, y).coef_ == pytest.approx(right, rel=1e-7)
    problem = sagd.Problem(X, y, lmbd=0, penalty="l1", strength=1e-3, fit_intercept=True)
    assert sagd.solve(problem, rule="practical").x[:2] == pytest.approx(right, rel=1e-7)


def test_the_benchmark_does_not_take_a_small_gradient_for_arrival(bench):
    np.savez(bench.path / "t.npz", **dict(zip("Xy", seconds_of_a_minute(), strict=True)))
    lasso = "erm[loss=ridge,lmbd=0,penalty=l1,strength=0.001,fit_intercept=True,normalize=False]"
    results = bench.run(
        "-n",
        30,
        solvers=["sagd-practical", "gd"],
        datasets=["file[path=t.npz]"],
        objectives=[lasso],
    )[1]
    ends = last_points(results).set_index("method")
    assert ends.loc["gd", "status"] == "budget"
    assert ends.loc["sagd-practical", "status"] in ("tolerance", "rounding floor")
    assert ends.loc["sagd-practical", "objective_suboptimality"] <= 1e-8


@pytest.mark.parametrize("shape", [(200, 4), (3000, 300)])
def test_a_column_in_tiny_units_still_gets_its_coefficient(shape):
    random = np.random.default_rng(0)
    Z, units = random.standard_normal(shape), np.r_[1e-12, np.ones(shape[1] - 1)]
    y = Z[:, :3].sum(axis=1) + random.standard_normal(len(Z))
    plain = SAGDRegressor(alpha=0, random_state=0).fit(Z * units, y)
    assert plain.coef_ * units == pytest.approx(LinearRegression().fit(Z, y).coef_, abs=1e-6)
    lasso = SAGDRegressor(alpha=1e-12, l1_ratio=1, random_state=0).fit(Z * 1e-10, y)
    assert lasso.coef_ * 1e-10 == pytest.approx(Lasso(1e-2, tol=1e-13).fit(Z, y).coef_, abs=1e-6)


@pytest.mark.parametrize("l1_ratio", [0, 0.5])
@pytest.mark.parametrize("seed", range(6))
def test_the_estimators_keep_the_bound_that_they_state(seed, l1_ratio):
    X, offsets, y, _ = table(seed, 200, 4)
    X += offsets
    # An end time, an hour or so after its start.
    X[:, 1] = X[:, 0] + np.round(3600 + 600 * np.sin(np.arange(200))) if seed % 2 else X[:, 1]
    for targets in y, np.round(3e5 + 3e4 * y):
        error, size = regressor_error(X, targets, l1_ratio=l1_ratio)
        assert error <= max(1e-6 * min(size, 1), 1e-9 * size)


def test_targets_that_are_all_zero_give_zero_in_silence():
    assert not joined(SAGDRegressor().fit(table(0, 50, 3)[0], np.zeros(50))).any()


@pytest.mark.parametrize("seed", range(12))
def test_only_separable_labels_are_said_to_have_no_minimum(seed):
    X, y = made_up(40 if seed % 3 else 14, 6, density=0.6, seed=seed)
    signed = X * y[:, None]
    separation = optimize.linprog(-signed.sum(axis=0), -signed, np.zeros(len(y)), bounds=(-1, 1))
    problem = sagd.Problem(X, y, "logistic", 0)
    if -separation.fun > 1e-9:
        with pytest.raises(ValueError, match="no minimum"):
            problem.solution()
    else:
        assert np.abs(problem.gradient(problem.solution())).max() <= 1e-12


def test_coefficients_set_by_hand_are_a_warm_start():
    X, _, y, _ = table(0, 50, 3)
    model = SAGDRegressor(warm_start=True)
    model.coef_, model.intercept_ = np.ones(3), 0.0
    assert joined(model.fit(X, y)) == pytest.approx(joined(Ridge(5e-3).fit(X, y)), abs=1e-6)


@pytest.mark.parametrize("l1_ratio", [0, 1])
def test_a_start_from_columns_in_other_units_ends_where_a_cold_fit_does(l1_ratio):
    X, y = load_breast_cancer(return_X_y=True)
    X[:, 0] = np.round(1.7e9 + 1e7 * X[:, 0])
    cold = SAGDClassifier(l1_ratio=l1_ratio, random_state=0).fit(X, y)
    warm = SAGDClassifier(l1_ratio=l1_ratio, warm_start=True, random_state=0).fit(scale(X), y)
    assert warm.fit(X, y).decision_function(X) == pytest.approx(cold.decision_function(X), abs=1e-3)
    assert warm.n_iter_ <= cold.n_iter_ + 10


@pytest.mark.parametrize("loss", ["ridge", "logistic"])
def test_a_good_start_on_wide_sparse_data_is_not_lost(loss):
    X, y = made_up(600, 3000, density=0.005)
    problem = sagd.Problem(sparse.csr_matrix(X), y, loss, 0.01 / len(y))
    start = 0.99 * problem.solution()
    engine = make_engine(problem, Settings(rule="practical"), 0, start)
    assert np.array_equal(engine.x, start)
    assert problem.value(
        sagd.solve(problem, rule="practical", max_passes=3, tol=0, x0=start).x
    ) <= (problem.value(start))


def peak_bytes(model, X, y):
    model.fit(X, y)  # Loads the kernels.
    gc.disable()
    tracemalloc.start()
    try:
        model.fit(X, y)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
        gc.enable()


def test_memory_does_not_grow_with_the_classes():
    X = np.random.default_rng(0).standard_normal((20000, 10))
    few, many = (peak_bytes(SAGDClassifier(), X, np.arange(len(X)) % k) for k in (3, 20))
    assert many <= 1.2 * few


def test_offsets_cost_wide_ridge_no_copy_of_x():
    X = np.random.default_rng(0).standard_normal((200, 10000))
    centred, raw = (peak_bytes(SAGDRegressor(random_state=0), A, X[:, 0]) for A in (X, X + 8))
    assert raw <= centred + X.nbytes / 4


def blas_threads():
    return {info["num_threads"] for info in threadpool_info() if info["user_api"] == "blas"}


def test_the_blas_is_serial_until_the_last_fit_ends_and_then_has_its_threads_back():
    if (before := blas_threads()) == {1}:
        pytest.skip("the BLAS has one thread")
    later = serial_blas()
    with ThreadPoolExecutor(1) as other:
        with serial_blas():
            other.submit(later.__enter__).result()
        assert other.submit(blas_threads).result() == {1}
        other.submit(later.__exit__, None, None, None).result()
        assert blas_threads() == before
        assert other.submit(serial_blas()(blas_threads)).result() == {1}
        assert serial_blas()(blas_threads)() == {1}
    assert blas_threads() == before
