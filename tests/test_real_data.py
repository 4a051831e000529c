import numpy as np
import pytest
from scipy import sparse

import sagd
from samples import LOSSES, distance, real_problem

SETS = (
    "australian australian_scale a9a ijcnn1 w8a mushrooms breast-cancer abalone heart_scale news20"
)


@pytest.mark.parametrize(
    ("name", "loss", "reg", "value", "norm", "q", "tau", "step"),
    [
        ("australian", "ridge", 10, 0.422517128313, 0.93856532, 0.5339, 4, 0.185168),
        ("australian", "logistic", 10, 0.316841256764, 1.01994947, 1.0, 18, 1.707099),
        ("a9a", "ridge", 10, 0.227138969410, 3.80178101, 0.5551, 4, 0.190357),
        ("a9a", "logistic", 10, 0.184056427749, 9.34971596, 0.9504, 21, 1.905265),
        ("ijcnn1", "ridge", 1, 0.128285510875, 4.31461949, 1.0, 66, 0.246739),
        ("ijcnn1", "logistic", 1, 0.096498452135, 24.17686922, 0.9995, 3, 1.999200),
    ],
)
def test_reference_values(name, loss, reg, value, norm, q, tau, step):
    problem = real_problem(name, loss, reg)
    assert problem.value(problem.solution()) == pytest.approx(value, abs=1e-12)
    assert np.linalg.norm(problem.solution()) == pytest.approx(norm, abs=1e-8)
    results = [sagd.solve(problem, q=given) for given in (None, 0, 1)]
    assert results[0].plan == sagd.Plan(
        pytest.approx(q, abs=1e-4), tau, pytest.approx(step, abs=1e-6)
    )
    assert max(distance(result, problem) for result in results) <= 1e-10


@pytest.mark.parametrize("name", SETS.split())
@pytest.mark.parametrize("loss", LOSSES)
def test_the_practical_rule_converges_on_every_set(name, loss):
    problem = real_problem(name, loss)
    result = sagd.solve(problem, rule="practical", max_passes=100, tol=1e-9)
    assert result.converged
    assert distance(result, problem) <= 1e-9
    assert sparse.issparse(problem.X)


@pytest.mark.parametrize("name", ["australian", "breast-cancer"])
@pytest.mark.parametrize("loss", LOSSES)
def test_unscaled_data_stays_finite_and_is_not_called_converged(name, loss):
    problem = real_problem(name, loss, unit_rows=False)
    with pytest.warns(RuntimeWarning, match="not converged.*scale of column"):
        result = sagd.solve(problem, max_passes=300)
    assert not result.converged
    assert problem.value(result.x) <= problem.value(0 * result.x)


@pytest.mark.parametrize(
    ("name", "reg", "unit_rows"),
    [("a9a", 1e-4, True), ("w8a", 0.01, True), ("australian", 1, False), ("madelon", 1, False)],
)
@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.filterwarnings("ignore:x. is certified")
def test_the_practical_rule_solves_hard_problems_in_60_passes(name, reg, unit_rows, loss):
    problem = real_problem(name, loss, reg, unit_rows)
    size = np.linalg.norm(problem.solution())
    early = sagd.solve(problem, rule="practical", max_passes=60, tol=0)
    assert distance(early, problem) <= 1e-6 * size
    result = sagd.solve(problem, rule="practical", max_passes=200)
    assert result.converged
    assert distance(result, problem) <= 1e-9 * size
