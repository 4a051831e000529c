import re
from importlib.util import find_spec

import numpy as np
import pytest
from scipy import sparse

import sagd
from benchmarks.cases import component
from command import RIDGE, ROOT, TINY, environment, last_points, python
from sagd.benchmark.logistic_peers import HAS_ALPHA
from samples import LOSSES

DATA = "simulated[n_samples=300,n_features=8,density=[1,0.2]]"


def distances(results):
    return results.groupby(["solver_name", "objective_name", "dataset_name"])["objective_distance"]


def test_scikit_learns_methods_reach_our_solution(bench):
    output, results = bench.run(solvers=["sklearn[solver=all]", "sdca"], datasets=[DATA])
    assert "scikit-learn has no lsqr for logistic loss" in output
    best = distances(results).min()
    assert len(best) == 2 * (13 + 2 + 2 * HAS_ALPHA) + 1  # svd takes only the dense set.
    for (solver, _, _), distance in best.items():
        # L-BFGS and liblinear stop when f stops changing, and SGD converges sublinearly.
        assert distance <= (
            0.1 if "sgd" in solver else 1e-6 if re.search("lbfgs|liblinear", solver) else 1e-10
        ), solver


@pytest.mark.parametrize(
    ("solver", "count", "accuracy"),
    [("cyanure[solver=[auto,miso,svrg]]", 12, 1e-9), ("snapml", 4, 1e-5)],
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
        solvers=["cyanure", "saga"], datasets=[TINY, "libsvm[name=a1a]"], objectives=[RIDGE]
    )
    assert "cyanure: not installed" in output
    assert "a1a is not on disk" in output
    assert last_points(results)["solver_name"].tolist() == ["saga[step=auto]"]


def fitted(name, problem, n_iter, **parameters):
    peer = component("solver", name, **parameters)
    peer.set_objective(problem)
    peer.run(n_iter)
    return peer.get_result()


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("method", ["saga", "sag"])
@pytest.mark.parametrize("n_iter", [1, 2, 3])
def test_a_peers_passes_are_the_rows_that_it_drew(loss, method, n_iter):
    """Each row has its own feature, and k passes of independent draws miss a share exp(-k)."""
    problem = sagd.Problem(sparse.eye(20000, format="csr"), np.arange(20000) % 2 - 0.5, loss, 1e-4)
    result = fitted("sklearn", problem, n_iter, solver=method)
    assert result["passes"] == pytest.approx(-np.log(np.mean(result["beta"] == 0)), abs=0.1)


def test_a_peer_that_finishes_early_reports_the_passes_that_it_took():
    """On orthogonal rows, a pass of exact coordinate steps solves ridge, and a second shows it."""
    problem = sagd.Problem(np.eye(8), np.ones(8), "ridge", 1 / 8)
    first, later = (fitted("sdca", problem, n_iter) for n_iter in (1, 50))
    assert first["beta"] == pytest.approx(np.full(8, 0.5))
    assert (first["passes"], later["passes"]) == (1, 2)


def test_every_solver_that_cyanure_documents_is_offered():
    manual = pytest.importorskip("cyanure.estimators").Regression.__doc__
    listed = re.findall(r"- '([\w-]+)'", manual.partition("solver (string)")[2].partition("tol")[0])
    assert len(listed) == 12
    assert sorted(component("solver", "cyanure").get_all_parameter_values("solver")) == sorted(
        listed
    )


@pytest.mark.parametrize(
    "name",
    [
        "sklearn",
        "skglm",
        "celer",
        "glum",
        "liblinear",
        "cyanure",
        "sdca",
        "snapml",
        "glmnet",
        "adelie",
    ],
)
def test_each_solver_of_a_peer_reaches_our_minimum_on_each_kind_that_it_takes(name):
    if not find_spec({"sdca": "sklearn"}.get(name, name)):
        pytest.skip("not installed")
    python(
        ROOT / "tests/peer_matrix.py",
        name,
        env=environment(PYTHONPATH=f"{ROOT}/src:{ROOT}:{ROOT}/tests"),
    )


def test_skglms_weighted_loss_compiles_for_sparse_data():
    compiled = pytest.importorskip("skglm.utils.jit_compilation").compiled_clone
    X, y, weights = sparse.eye(2, format="csc"), np.array([1.0, 2.0]), np.array([1.0, 3.0])
    peer = component("solver", "skglm")
    peer.set_objective(sagd.Problem(X, y, "ridge", 0.1, sample_weight=weights))
    loss = compiled(peer.estimator(1).datafit)
    loss.initialize_sparse(X.data, X.indptr, X.indices, y)
    assert loss.Xty / loss.Xty[0] == pytest.approx([1, 6])
