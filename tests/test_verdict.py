"""How a run is judged, by `solve` and by the benchmark."""

import re

import numpy as np
import pytest
from scipy import sparse
from sklearn.datasets import dump_svmlight_file, load_breast_cancer
from sklearn.preprocessing import normalize

import sagd
from command import RIDGE, last_points
from samples import LOSSES, distance, made_up, real_file, real_problem

RULES = ["theory", "practical"]
pytestmark = pytest.mark.filterwarnings("error")


def ridge_solution(X, y, lmbd):
    """By least squares on scaled columns, which is sound whatever their scales."""
    (n, d), scales = X.shape, np.linalg.norm(X, axis=0)
    stacked = np.vstack([X, np.sqrt(n * lmbd) * np.eye(d)]) / scales
    return np.linalg.lstsq(stacked, np.r_[y, np.zeros(d)], rcond=None)[0] / scales


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("layout", [np.asarray, sparse.csr_matrix])
@pytest.mark.parametrize(
    ("scale", "status"), [(1e-30, "tolerance"), (1e-11, "tolerance"), (1e9, "rounding floor")]
)
def test_any_scale_of_the_targets_gains_its_digits_and_stops(rule, layout, scale, status):
    X, y = made_up(200, 5)
    y = scale * (2 + y)
    result = sagd.solve(sagd.Problem(layout(X), y, "ridge", 0.01), rule=rule)
    assert (result.converged, result.status) == (True, status)
    assert result.passes < 120
    exact = ridge_solution(X, y, 0.01)
    assert np.linalg.norm(result.x - exact) <= (1e-6 if scale < 1 else 1e-12) * np.linalg.norm(
        exact
    )


@pytest.mark.parametrize("rule", RULES)
def test_a_solution_that_is_zero_but_for_rounding(rule):
    X, y = made_up(100, 5)
    result = sagd.solve(sagd.Problem(np.vstack([X, X]), np.r_[y, -y] / 3), rule=rule)
    assert result.converged
    assert np.linalg.norm(result.x) <= 1e-10


@pytest.mark.parametrize("rule", RULES)
def test_a_tiny_lmbd_hides_no_arrival(rule):
    problem = real_problem("heart_scale", "logistic", reg=270e-8, unit_rows=False)
    result = sagd.solve(problem, rule=rule)
    assert (result.converged, result.status) == (True, "tolerance")
    assert result.passes < 400
    assert distance(result, problem) <= 1e-10


@pytest.mark.parametrize("stamp", [1.7e9, 1.7e15, 1.7e18])
@pytest.mark.parametrize("loss", LOSSES)
def test_a_time_stamp_gives_the_right_x_or_is_named(stamp, loss):
    random = np.random.default_rng(0)
    X = np.c_[random.standard_normal((500, 5)), stamp * (1 + 1e-3 * random.random(500))]
    y = X[:, :5].sum(axis=1)
    problem = sagd.Problem(X, y if loss == "ridge" else y > 0, loss, 0.01)
    if loss == "ridge":
        assert problem.solution() == pytest.approx(ridge_solution(X, y, 0.01), abs=1e-12)
    assert np.abs(problem.gradient(problem.solution())[:5]).max() <= 1e-14
    with pytest.warns(RuntimeWarning, match="not converged.*scale of column 5") as caught:
        assert sagd.solve(problem).status == "budget"
    assert "floor" not in str(caught[0].message)
    result = sagd.solve(problem, rule="practical")
    assert result.converged
    assert distance(result, problem) <= 1e-9


@pytest.mark.parametrize(
    ("options", "budget"), [({"rule": "practical", "q": 0.5}, 30), ({"step": 0.002}, 600)]
)
def test_a_short_run_is_told_what_its_own_rate_needs(options, budget):
    problem = sagd.Problem(*made_up(300, 20), "ridge", 1e-4)
    with pytest.warns(RuntimeWarning, match="at its own rate.*raise max_passes") as caught:
        sagd.solve(problem, max_passes=budget, **options)
    message = str(caught[0].message)
    assert ("theory expects" in message) == ("step" in options)
    estimate = float(re.search(r"needs about (\d+)", message)[1])
    assert sagd.solve(problem, max_passes=10**4, **options).passes == pytest.approx(
        estimate, rel=0.5
    )


def test_a_step_too_large_to_settle_is_named():
    X, y = load_breast_cancer(return_X_y=True)
    problem = sagd.Problem(normalize(X), y, "logistic", 0.01 / len(y))
    with pytest.warns(RuntimeWarning, match="step=16 is too large") as caught:
        sagd.solve(problem, q=0, step=16)
    assert "scal" not in str(caught[0].message)


def test_a_result_can_be_built_without_a_status():
    assert sagd.Result(np.zeros(1), 1.0, False, sagd.Plan(0, 1, 1.0)).status is None


@pytest.mark.filterwarnings("default")
def test_the_benchmark_holds_every_solver_to_one_standard(bench, tmp_path):
    X, y = made_up(200, 5)
    for name, scale in (("large", 1e9), ("tiny", 1e-11)):
        dump_svmlight_file(X, scale * (2 + y), str(tmp_path / name))
    output, results = bench.run(
        solvers=["saga", "l-svrg", "sklearn[solver=[cholesky,lsqr]]"],
        datasets=[f"file[path=['{tmp_path}/large','{tmp_path}/tiny']]"],
        objectives=[RIDGE],
    )
    assert output.count("]: done\n") == 8
    assert "not converged" not in output
    for name, status in (("large", "rounding floor"), ("tiny", "tolerance")):
        runs = results[results["p_dataset_path"].str.endswith(name)]
        ends = last_points(runs)
        assert set(ends["status"]) == {status}
        assert ends["objective_distance"].max() <= 1e-6 * runs["objective_distance"].iloc[0]


@pytest.mark.filterwarnings("default")
def test_a_direct_solver_that_has_finished_is_done(bench):
    real_file("a9a")
    output, results = bench.run(
        solvers=["sklearn[solver=cholesky]"],
        datasets=["libsvm[name=a9a]"],
        objectives=["erm[loss=ridge,reg=[1,1e-8]]"],
    )
    assert output.count("]: done\n") == 2
    assert set(last_points(results)["status"]) <= {"rounding floor", "tolerance", "finished"}


@pytest.mark.filterwarnings("default")
def test_the_benchmark_names_each_methods_own_step(bench):
    output, _ = bench.run(
        *("-n", 75),
        solvers=["saga[step=16]", "sag[step_scale=1e-3]", "svrg[step=1e4]"],
        datasets=["bundled[breast_cancer]"],
        objectives=["erm[loss=logistic,reg=0.01]"],
    )
    lines = {name: "".join(re.findall(rf"{name}\[.*", output)) for name in ("saga", "sag", "svrg")}
    assert "step=16 is too large" in lines["saga"]
    assert "scale the data" not in lines["saga"]
    for name in ("sag", "svrg"):
        assert "the automatic step is" in lines[name]
        assert "theory" not in lines[name]
