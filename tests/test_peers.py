from importlib.util import find_spec

import pytest

from command import RIDGE, TINY, environment, last_points

DATA = "simulated[n_samples=300,n_features=8,density=[1,0.2]]"


def distances(results):
    return results.groupby(["solver_name", "objective_name", "dataset_name"])["objective_distance"]


def test_scikit_learns_methods_reach_our_solution(bench):
    output, results = bench.run(solvers=["sklearn[solver=all]", "sdca"], datasets=[DATA])
    assert "scikit-learn has no lsqr for logistic loss" in output
    best = distances(results).min()
    assert len(best) == 2 * (11 + 2)
    for (solver, _, _), distance in best.items():
        # L-BFGS stops when f stops changing, and SGD converges sublinearly.
        assert distance <= (0.1 if "sgd" in solver else 1e-6 if "lbfgs" in solver else 1e-10), (
            solver
        )
    saga = results[results["p_solver_solver"] == "saga"]
    assert (saga["objective_passes"] <= saga["stop_val"]).all()


@pytest.mark.parametrize(
    ("solver", "count", "accuracy"), [("cyanure[solver=all]", 12, 1e-9), ("snapml", 4, 1e-5)]
)
def test_optional_peers_reach_our_solution(bench, solver, count, accuracy):
    if find_spec(solver.partition("[")[0]) is None:
        pytest.skip("not installed")
    best = distances(bench.run(solvers=[solver], datasets=[DATA])[1]).min()
    assert len(best) == count
    assert best.max() <= accuracy


def test_a_missing_peer_shows_as_such_and_harms_nothing(bench, tmp_path):
    (tmp_path / "cyanure.py").write_text("raise ImportError")
    bench.env = environment()
    bench.env["PYTHONPATH"] += f":{tmp_path}"
    output, results = bench.run(
        solvers=["cyanure", "saga"], datasets=[TINY, "libsvm[a1a]"], objectives=[RIDGE]
    )
    assert "cyanure: not installed" in output
    assert "a1a is not on disk" in output
    assert last_points(results)["solver_name"].tolist() == ["saga[step=auto]"]
