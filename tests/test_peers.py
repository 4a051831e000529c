import re
from importlib.util import find_spec
from itertools import product

import numpy as np
import pytest
from scipy import sparse

import sagd
from benchmark_utils.posing.screening import objection
from benchmarks.cases import component
from command import RIDGE, TINY, environment, last_points
from samples import LOSSES, made_up

DATA = "simulated[n_samples=300,n_features=8,density=[1,0.2]]"


def distances(results):
    return results.groupby(["solver_name", "objective_name", "dataset_name"])["objective_distance"]


def test_scikit_learns_methods_reach_our_solution(bench):
    output, results = bench.run(solvers=["sklearn[solver=all]", "sdca"], datasets=[DATA])
    assert "scikit-learn has no lsqr for logistic loss" in output
    best = distances(results).min()
    assert len(best) == 2 * (13 + 2) + 1  # svd takes only the dense set.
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
        solvers=["cyanure", "saga"], datasets=[TINY, "libsvm[a1a]"], objectives=[RIDGE]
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


def kinds_of_problem():
    """Yield every kind, with enough rows for cyanure's `auto` to be MISO."""
    X, y = made_up(1000, 6, density=0.7)
    regular, weights = np.delete(X, 3, axis=1), np.random.default_rng(0).integers(1, 4, len(y))
    terms = [(regular, *pair) for pair in product((0.01, 0), (0.005, 0))] + [
        (np.c_[X, X[:, 0]], 0, 0)
    ]
    for loss, (A, lmbd, strength), has_intercept, given, layout in product(
        ["ridge", "logistic", "squared_hinge", "huber"],
        terms,
        [False, True],
        [None, weights],
        [np.asarray, sparse.csr_matrix],
    ):
        options = {"strength": strength, "fit_intercept": has_intercept, "sample_weight": given}
        yield sagd.Problem(layout(A), y, loss, lmbd, penalty="l1", **options)


@pytest.mark.parametrize(
    "name", ["sklearn", "skglm", "celer", "glum", "liblinear", "cyanure", "sdca", "snapml"]
)
@pytest.mark.filterwarnings("ignore")
def test_each_solver_of_a_peer_reaches_our_minimum_on_each_kind_that_it_takes(name):
    if not component("solver", name).is_installed():
        pytest.skip("not installed")
    methods = component("solver", name).get_all_parameter_values("solver") or [None]
    taken = set()
    for problem, method in product(kinds_of_problem(), methods):
        peer = component("solver", name, solver=method)
        if objection(peer, problem) or peer.skip(problem)[0]:
            continue
        peer.set_objective(problem)
        # SGD is sublinear, and on sparse data scikit-learn damps its intercept a hundredfold.
        goal, least = 2e-3 if method == "sgd" else 1e-8, problem.value(problem.solution())
        for count in (30, 40) if peer.is_by_tolerance else (30, 300, 3000):
            peer.run(count)
            if (gap := problem.value(peer.get_result()["beta"]) - least) <= goal:
                break
        assert gap <= goal, (method, vars(problem))
        taken.add((method, problem.sample_weight is not None))
    assert {method for method, _ in taken} == set(methods)
    assert any(is_weighted for _, is_weighted in taken) == ("weights" in peer.handles)
