import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sagd
from naive import outcomes
from sagd._method.theory import Theory

sizes = st.integers(1, 60)
conditions = st.floats(0.7, 5).map(lambda power: 10**power)


def uniform_theory(n, condition):
    return Theory(n, condition / 4, condition / 4, 1.0)


@pytest.mark.parametrize(
    ("n", "condition", "q", "tau", "complexity"),
    [
        (1000, 4004, 0.142531, 2, 5003.0),
        (10000, 7012.5, 0.452915, 3, 17011.5),
        (1000, 48.444, 1, 21, 1047.474),
    ],
)
def test_reference_plans(n, condition, q, tau, complexity):
    plan = sagd.optimal_plan(n, condition / 4, 1.0)
    assert (plan.q, plan.tau) == (pytest.approx(q, abs=1e-6), tau)
    assert (plan.q * (tau - 1) + 1) / plan.step == pytest.approx(complexity, abs=2e-3)


@given(st.integers(1, 7), st.floats(0, 1), st.data())
def test_constants_equal_their_definitions(n, q, data):
    tau = data.draw(st.integers(1, n))
    L = np.array(data.draw(st.lists(st.floats(0.5, 4), min_size=n, max_size=n)))
    theory = Theory(n, L.max(), L.mean(), 0.1)
    theta = theory.theta(q, tau)
    inclusion, pairs, smoothness = np.zeros(n), np.zeros((n, n)), np.zeros(n)
    for batch, probability in outcomes(n, q, tau):
        inclusion[batch] += probability
        pairs[np.ix_(batch, batch)] += probability
        smoothness[batch] += probability * L[batch].sum()

    assert theta * inclusion == pytest.approx(np.ones(n))
    assert theory.expected_smoothness(q, tau) == pytest.approx(
        (theta / n) ** 2 * n * smoothness.max()
    )
    residual = np.linalg.eigvalsh(theta**2 * pairs - 1)[-1]
    assert theory.sketch_residual(q, tau) == pytest.approx(residual, abs=1e-9)


@given(sizes, conditions)
def test_the_optimum_is_no_worse_than_a_grid(n, condition):
    theory = uniform_theory(n, condition)
    qs = [*np.linspace(0, 1, 101), *np.logspace(-6, 0, 60)]
    grid = min(theory.complexity(q, tau) for tau in range(1, n + 1) for q in qs)
    assert theory.complexity(*theory.best_pair()) <= grid * (1 + 1e-12)


@given(sizes, conditions, st.floats(0, 1), st.data())
def test_one_given_value_gets_the_best_other(n, condition, q, data):
    theory, tau = uniform_theory(n, condition), data.draw(st.integers(1, n))
    over_tau = min(theory.complexity(q, other) for other in range(1, n + 1))
    over_q = min(theory.complexity(other, tau) for other in np.linspace(0, 1, 501))
    assert theory.complexity(q, theory.best_tau(q)) <= over_tau * (1 + 1e-12)
    assert theory.complexity(theory.best_q(tau), tau) <= over_q * (1 + 1e-12)


def test_saga_has_its_classical_step():
    assert Theory(100, 3.0, 1.0, 0.02).step(0, 1) == pytest.approx(1 / (4 * 3.0 + 100 * 0.02))


def test_theorem1():
    n, L = 50, 2.0
    well, badly = Theory(n, L, L, 1.0), Theory(n, L, L, 0.01)
    assert well.theorem1_q() == pytest.approx(1 / 49**2)
    assert well.complexity(1 / 49**2, n) == pytest.approx(n + 48 / 49 * 4 * L)
    q = 0.01 / (4 * n * L)
    assert badly.theorem1_q() == pytest.approx(q)
    share = (4 * n * L - 0.01) / (n * (4 * L + 0.01) - 0.01)
    assert badly.complexity(q, n) == pytest.approx(n + 4 * L / 0.01 * share)


@pytest.mark.parametrize(
    ("arguments", "name"), [((0, 1, 1), "n_samples"), ((5, -1, 1), "L_max"), ((5, 1, 0), "mu")]
)
def test_bad_constants_are_named(arguments, name):
    with pytest.raises(ValueError, match=name):
        sagd.optimal_plan(*arguments)
