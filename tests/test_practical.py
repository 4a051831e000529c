"""The practical rule on data chosen to break it."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from sklearn.preprocessing import normalize

import sagd
from samples import LOSSES, distance, made_up

SHAPES = {
    "gaussian": lambda random, n, d: random.standard_normal((n, d)),
    "parallel": lambda random, n, d: 1 + 0.01 * random.standard_normal((n, d)),
    "one-hot": lambda random, n, d: np.eye(d)[random.integers(0, d, n)],
    "sorted clusters": lambda random, n, d: np.repeat(random.random((4, d)) - 0.5, n // 4, axis=0),
    "decaying": lambda random, n, d: random.standard_normal((n, d)) / 2.0 ** np.arange(d),
    "rare columns": lambda random, n, d: (
        1.0 * (random.random((n, d)) < 1 / (1 + np.arange(d)) ** 2)
    ),
}


@pytest.mark.parametrize("shape", SHAPES)
@given(
    st.sampled_from([8, 100, 2000]),
    st.sampled_from([1, 5, 60]),
    st.sampled_from(LOSSES),
    st.sampled_from([0.1, 1, 100]),
    st.sampled_from([np.asarray, sparse.csr_matrix]),
)
def test_it_converges_about_as_fast_as_the_theory_or_faster(shape, n, d, loss, reg, layout):
    X = normalize(SHAPES[shape](np.random.default_rng(0), n, d))
    problem = sagd.Problem(layout(X), np.arange(n) < n // 3, loss, reg / n)
    practical, theory = (
        sagd.solve(problem, rule=r, max_passes=5000) for r in ("practical", "theory")
    )
    assert distance(practical, problem) <= 1e-10
    assert practical.passes <= 1.5 * theory.passes + 10


@pytest.mark.parametrize("loss", LOSSES)
def test_it_recovers_from_a_step_that_is_far_too_bold(loss, monkeypatch):
    for name in ("_ROW_STEP", "_BATCH_STEP"):
        monkeypatch.setattr(f"sagd._method.practical.pilot.{name}", 100.0)
    problem = sagd.Problem(*made_up(300, 20, density=0.3), loss, 1e-5)
    monkeypatch.setattr("sagd._method.practical.pilot._LOSS_DECAY", 1e6)
    bold = sagd.solve(problem, rule="practical", max_passes=0, tol=0).plan
    result = sagd.solve(problem, rule="practical", max_passes=20000)
    assert result.plan.step < bold.step / 2
    assert distance(result, problem) <= 1e-10


@pytest.mark.parametrize("is_sorted", [False, True])
def test_large_dense_data_converges_in_any_order(is_sorted):
    X, y = made_up(20000, 30)
    order = np.argsort(X[:, 0] + X[:, 1]) if is_sorted else np.arange(20000)
    problem = sagd.Problem(X[order], y[order], "logistic", 1 / 20000)
    result = sagd.solve(problem, rule="practical", max_passes=40)
    assert distance(result, problem) <= 1e-10


@given(st.sampled_from([(50, 200), (400, 10), (1500, 30)]), st.integers(0, 99), st.booleans())
def test_separable_data_with_a_tiny_lmbd_takes_a_much_larger_step(shape, seed, is_uneven):
    random = np.random.default_rng(seed)
    X = random.standard_normal(shape) * (random.lognormal(size=(shape[0], 1)) if is_uneven else 1)
    problem = sagd.Problem(X, X @ random.standard_normal(shape[1]) > 0, "logistic", 0.01 / len(X))
    result = sagd.solve(problem, rule="practical", max_passes=5000, tol=1e-7)
    assert distance(result, problem) <= 1e-7
    assert result.plan.step > 2 / problem._L_mean
