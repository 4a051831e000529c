"""The method itself: unbiased, at Theorem 2's rate, and the same with either table."""

from collections import Counter

import numpy as np
import pytest

import naive
import sagd
from sagd._method.engine import Engine
from samples import LOSSES, made_up


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize(("q", "tau"), [(0, 1), (0.3, 2), (0.6, 5), (1, 3)])
def test_the_kernels_step_is_unbiased(loss, q, tau):
    X, y = made_up(5, 3)
    problem, plan = sagd.Problem(X, y, loss, 0.1), sagd.Plan(q, tau, 0.2)
    mean_step = 0
    for batch, probability in naive.outcomes(5, q, tau):
        engine = Engine(problem, plan)
        engine.run_pass()
        start = engine.x
        engine._sampler.order[: len(batch)] = batch
        engine._take_steps(np.array([len(batch)], np.uint32), len(batch))
        mean_step += probability * (start - engine.x)
    gradient = naive.gradients(X, y, loss, 0.1, start).mean(axis=0)
    assert mean_step / plan.step == pytest.approx(gradient, abs=1e-13)


def test_batches_are_drawn_with_the_papers_probabilities():
    engine = Engine(sagd.Problem(*made_up(5, 3)), sagd.Plan(0.4, 3, 0.01))
    batches = naive.record_batches(engine)
    while len(batches) < 20000:
        engine.run_pass()
    counts = Counter(tuple(sorted(batch)) for batch in batches)
    expected = {tuple(batch): share * len(batches) for batch, share in naive.outcomes(5, 0.4, 3)}
    assert set(counts) == set(expected)
    # The 99.9% point of chi-squared with 14 degrees of freedom.
    assert sum((counts[key] - mean) ** 2 / mean for key, mean in expected.items()) < 36.1


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize(("q", "tau"), [(0, 1), (0.4, 2), (0.7, 6), (1, 3)])
def test_algorithm1_contracts_its_lyapunov_function(loss, q, tau):
    n, lmbd, random = 6, 0.2, np.random.default_rng(0)
    X, y = made_up(n, 3)
    problem = sagd.Problem(X, y, loss, lmbd)
    plan = sagd.solve(problem, q, tau, max_passes=0, tol=0).plan
    solution = problem.solution()
    best_table = naive.gradients(X, y, loss, lmbd, solution)
    # The weight that goes with the Jacobian's expected smoothness, n L_max / theta.
    weight = plan.step / (2 * problem.L_max * (q * (tau - 1) + 1))

    def lyapunov(x, table):
        return np.sum((x - solution) ** 2) + weight * np.sum((table - best_table) ** 2)

    x, table = random.standard_normal(3), random.standard_normal((n, 3))
    for _ in range(60):
        following = [
            (probability, naive.algorithm1_step(X, y, loss, lmbd, plan, x, table, batch))
            for batch, probability in naive.outcomes(n, q, tau)
        ]
        expected = sum(probability * lyapunov(*state) for probability, state in following)
        assert expected <= (1 - problem.mu * plan.step) * lyapunov(x, table)
        x, table = following[random.choice(len(following), p=[p for p, _ in following])][1]


@pytest.mark.parametrize("loss", LOSSES)
def test_both_tables_need_about_the_same_passes(loss):
    X, y = made_up(300, 8)
    problem = sagd.Problem(X, y, loss, 1 / 300)
    plan, solution = sagd.solve(problem, max_passes=0, tol=0).plan, problem.solution()
    engine = Engine(problem, plan)
    batches = naive.record_batches(engine)
    x, table, arrivals = np.zeros(8), np.zeros_like(X), {}
    for passes in range(1, 100):
        batches.clear()
        engine.run_pass()
        for batch in batches:
            x, table = naive.algorithm1_step(X, y, loss, 1 / 300, plan, x, table, batch)
        for name, point in (("scalar", engine.x), ("literal", x)):
            if np.linalg.norm(point - solution) <= 1e-10:
                arrivals.setdefault(name, passes)
        if len(arrivals) == 2:
            break
    assert arrivals["scalar"] == pytest.approx(arrivals["literal"], rel=0.15)


@pytest.mark.parametrize("loss", LOSSES)
def test_q_zero_is_saga_whatever_tau(loss):
    X, y = made_up()
    problem = sagd.Problem(X, y, loss, 0.05)
    engine = Engine(problem, sagd.Plan(0.0, 9, 0.1))
    batches = naive.record_batches(engine)
    engine.run_pass()
    x, table = np.zeros(7), np.zeros_like(X)
    for (i,) in batches:
        gradient = naive.slopes(loss, X[i] @ x, y[i]) * X[i]
        x = x - 0.1 * (gradient - table[i] + table.mean(axis=0) + 0.05 * x)
        table[i] = gradient
    assert engine.x == pytest.approx(x, abs=1e-12)


@pytest.mark.parametrize("loss", LOSSES)
def test_full_batches_are_gradient_descent(loss):
    X, y = made_up()
    problem, x = sagd.Problem(X, y, loss, 0.05), np.zeros(7)
    for _ in range(12):
        x = x - 0.7 * naive.gradients(X, y, loss, 0.05, x).mean(axis=0)
    result = sagd.solve(problem, q=1, tau=60, step=0.7, max_passes=12, tol=0)
    assert result.x == pytest.approx(x, abs=1e-12)


@pytest.mark.parametrize("d", [7, 80])
def test_L_is_the_true_smoothness(d):
    X, y = made_up(100, d)
    smoothness = sagd.Problem(X, y, "logistic", 0.01).L
    assert smoothness == pytest.approx(np.linalg.norm(X, 2) ** 2 / 800 + 0.01, rel=1e-7)
