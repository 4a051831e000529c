import math
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import naive
import sagd
from sagd._kernels.blas import norm
from sagd._kernels.rows import as_rows
from sagd._kernels.sweeps import add_sparse_gram, take_columns
from sagd._method.engine import Engine
from sagd._method.sampling import Sampling
from samples import LOSSES, made_up


def check_against_naive(X, y, loss, lmbd, plan, sampling=None, passes=3):
    points = []
    for layout in (np.asarray, sparse.csr_matrix):
        engine = Engine(sagd.Problem(layout(X), y, loss, lmbd), plan, 5, sampling=sampling)
        batches = naive.record_batches(engine)
        for _ in range(passes):
            engine.run_pass()
        shares = None if sampling is None or sampling.copies is None else sampling.shares
        expected = naive.scalar_table(X, y, loss, lmbd, plan, batches, shares)
        assert engine.x == pytest.approx(expected, rel=1e-12, abs=1e-12)
        assert engine.passes == sum(map(len, batches)) / len(y)
        points.append(engine.x)
    assert points[0] == pytest.approx(points[1], rel=1e-12, abs=1e-12)


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("lmbd", [1e-8, 1e-2, 100])
@pytest.mark.parametrize(("q", "tau"), [(0, 1), (0.5, 3), (0.3, 20), (1, 5), (1, 101), (0.2, 150)])
def test_kernels_equal_numpy_on_the_same_draws(loss, lmbd, q, tau):
    X, y = made_up(150, 21, density=0.4)
    check_against_naive(X, y, loss, lmbd, sagd.Plan(q, tau, 0.2 / (1 + lmbd)))


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("product", [1, 1 - 1e-9, 0.999, 1.5])
@pytest.mark.parametrize(("q", "tau"), [(0, 1), (0.5, 12)])
def test_a_step_that_wipes_x_out(loss, product, q, tau):
    X, y = made_up(150, 21, density=0.4)
    check_against_naive(X, y, loss, 8.0, sagd.Plan(q, tau, product / 8))


@given(st.integers(2, 40), st.integers(1, 70), st.floats(0, 1), st.sampled_from(LOSSES), st.data())
def test_any_shape(n, d, q, loss, data):
    X, y = made_up(n, d, density=data.draw(st.sampled_from([0.1, 0.6, 1])))
    lmbd = 10.0 ** data.draw(st.integers(-8, 2))
    plan = sagd.Plan(q, data.draw(st.integers(1, n)), 0.2 / (1 + lmbd))
    check_against_naive(X, y, loss, lmbd, plan)


@pytest.mark.parametrize(
    "sampling",
    [Sampling(True), Sampling(True, run=4), Sampling(True, copies=1 + np.arange(90) % 3)],
)
def test_the_practical_samplings(sampling):
    X, y = made_up(90, 13, density=0.5)
    check_against_naive(X, y, "logistic", 0.01, sagd.Plan(1.0, 16, 0.5), sampling)


def test_huge_margins_give_the_limiting_slopes():
    X, y = made_up(40, 4)
    check_against_naive(1e3 * X, y, "logistic", 1e-3, sagd.Plan(0.5, 8, 0.1), passes=1)


def test_a_wide_sparse_problem_is_never_made_dense():
    X = sparse.random(300, 10**6, 1e-5, "csr", random_state=np.random.default_rng(0))
    problem = sagd.Problem(X, np.ones(300), "ridge", 0.1)
    sagd.solve(problem, max_passes=1, tol=0)
    tracemalloc.start()
    result = sagd.solve(problem)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    exact = X.T @ np.linalg.solve((X @ X.T).toarray() + 30 * np.eye(300), np.ones(300))
    assert np.linalg.norm(result.x - exact) <= 1e-10
    assert peak < 10 * 8 * 10**6


@given(st.integers(0, 999), st.sampled_from([0.0, 0.02, 0.9]), st.sampled_from([1, 30, 299]))
def test_taking_columns_equals_indexing(seed, density, count):
    random = np.random.default_rng(seed)
    X = sparse.random(200, 300, density, "csr", random_state=random)
    columns = np.sort(random.choice(300, count, replace=False))
    expected = X.toarray()[:, columns]
    assert np.array_equal(take_columns(X, columns).toarray(), expected)
    assert np.array_equal(take_columns(X.toarray(), columns), expected)


@given(st.integers(0, 10**6), st.integers(1, 14), st.booleans())
def test_the_sparse_gram_is_right_for_rows_of_every_length(seed, d, has_ones):
    random = np.random.default_rng(seed)
    X = random.permuted(np.tril(random.standard_normal((d + 1, d)), -1), axis=1)
    chosen = random.permutation(np.arange(2 * d + 1, dtype=np.uint32) % (d + 1))
    weights, total = random.random(len(chosen)), np.ones((d + has_ones,) * 2)
    add_sparse_gram(as_rows(sparse.csr_matrix(X)), chosen, weights, has_ones, total)
    rows = np.hstack([X, np.ones((d + 1, int(has_ones)))])[chosen]
    assert np.tril(total) == pytest.approx(np.tril(1 + rows.T * weights @ rows), abs=1e-12)


@pytest.mark.parametrize("exponent", [-300, -160, -139, 0, 150, 160, 300])
@pytest.mark.parametrize("length", [0, 37])
def test_a_norm_neither_overflows_nor_vanishes(exponent, length):
    vector = 10.0**exponent * np.cos(np.arange(length))
    assert norm(vector) == pytest.approx(math.hypot(*vector), rel=1e-14, abs=0)
