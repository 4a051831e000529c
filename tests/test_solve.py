import numpy as np
import pytest
from scipy import sparse

import sagd
from sagd._method.settings import RULES, Settings
from sagd._solve.engines import make_engine
from samples import LOSSES, distance, made_up

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def problem():
    return sagd.Problem(*made_up(200, 5), "ridge", 0.01)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("tol", [1e-4, 1e-10])
def test_converged_means_within_tol(rule, loss, tol):
    problem = sagd.Problem(*made_up(200, 5), loss, 0.01)
    result = sagd.solve(problem, rule=rule, tol=tol)
    assert (result.converged, result.status) == (True, "tolerance")
    assert distance(result, problem) <= tol
    assert result.passes < 80


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("layout", [np.asarray, sparse.csr_matrix])
def test_one_and_two_samples(rule, layout):
    one = sagd.Problem(layout([[2.0]]), [3.0], "ridge", 0.5)
    assert sagd.solve(one, rule=rule).x == pytest.approx([6 / 4.5], abs=1e-10)
    two = sagd.Problem(layout([[1.0, 0], [0, 2.0]]), [1.0, -1.0], "ridge", 0.5)
    assert sagd.solve(two, rule=rule).x == pytest.approx([0.5, -0.4], abs=1e-10)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("given", ["q", "tau", "step", "q tau", "q step", "tau step", "q tau step"])
def test_overrides_are_kept_and_the_rest_is_derived(problem, rule, given):
    values = {name: {"q": 0.3, "tau": 4, "step": 0.05}[name] for name in given.split()}
    result = sagd.solve(problem, rule=rule, max_passes=50000, **values)
    assert {name: getattr(result.plan, name) for name in values} == values
    assert distance(result, problem) <= 1e-10


def test_tau_scale_keeps_q(problem):
    best, doubled = (make_engine(problem, Settings(tau_scale=s), 0).plan for s in (1, 2))
    assert (doubled.q, doubled.tau) == (best.q, 2 * best.tau)


@pytest.mark.parametrize("rule", RULES)
def test_a_seed_fixes_the_result(problem, rule):
    tau = 5 if rule == "practical" else None  # Or it would take full steps, which draw nothing.
    first, again, other = (
        sagd.solve(problem, tau=tau, rule=rule, max_passes=9, tol=0, seed=seed)
        for seed in (1, 1, 2)
    )
    assert first.x.tolist() == again.x.tolist() != other.x.tolist()
    assert not first.converged
    assert 9 <= first.passes < 9.1


@pytest.mark.parametrize(
    ("name", "values", "allowed"),
    [
        ("q", [-0.1, 1.1, np.nan, "half"], r"in \[0, 1\]"),
        ("tau", [0, 201, 2.5, True], r"integer in 1\.\.200"),
        ("step", [0, -1, np.inf], "> 0"),
        ("rule", ["fast", None], "'theory', 'theorem1', 'practical'"),
        ("max_passes", [-1, 1.5], ">= 0"),
        ("tol", [-1, np.nan], ">= 0"),
        ("seed", [-1, None], ">= 0"),
        ("n_threads", [0, 1.5], ">= 1"),
    ],
)
def test_bad_parameters_give_the_allowed_range(problem, name, values, allowed):
    for value in values:
        with pytest.raises(ValueError, match=f"{name} must be .*{allowed}, got {value!r}"):
            sagd.solve(problem, **{name: value})


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("step", [50, 1e6, 1e300])
@pytest.mark.parametrize("tol", [0, 1e-10])
def test_too_large_a_step_is_reported_as_diverged(loss, step, tol):
    with pytest.warns(RuntimeWarning, match="diverged: step=.* is too large"):
        result = sagd.solve(sagd.Problem(*made_up(), loss, 0.01), step=step, tol=tol)
    assert (result.converged, result.status) == (False, "diverged")
    assert np.isfinite(result.x).all()


@pytest.mark.parametrize("loss", LOSSES)
def test_one_huge_row_slows_the_theory_but_not_the_practical_rule(loss):
    X, y = made_up(300, 5)
    X[17] *= 300
    problem = sagd.Problem(X, y, loss, 0.01)
    with pytest.warns(RuntimeWarning, match="not converged.*condition number.*expects about"):
        slow = sagd.solve(problem, max_passes=100)
    assert not slow.converged
    assert problem.value(slow.x) < problem.value(np.zeros(5))
    assert distance(sagd.solve(problem, rule="practical", max_passes=5000), problem) <= 1e-10


@pytest.mark.parametrize("rule", ["theory", "practical"])
@pytest.mark.parametrize("case", ["y = 0", "X = 0", "separable", "d > n"])
def test_hard_cases_converge(rule, case):
    X, y = made_up(*((10, 40) if case == "d > n" else (100, 4)))
    problem = {
        "y = 0": sagd.Problem(X, 0 * y),
        "X = 0": sagd.Problem(sparse.csr_matrix(X.shape), y, "logistic"),
        "separable": sagd.Problem(X, X[:, 0] > 0, "logistic", 1e-5),
        "d > n": sagd.Problem(X, y),
    }[case]
    result = sagd.solve(problem, rule=rule, max_passes=30000)
    assert result.converged
    assert distance(result, problem) <= 1e-10
