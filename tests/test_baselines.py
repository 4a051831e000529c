import numpy as np
import pytest
from scipy import sparse

import naive_baselines
import sagd
from benchmarks.cases import component
from sagd import kit
from samples import LOSSES, drawn_rows, made_up, real_problem

LINEAR = ["sag", "svrg", "l-svrg", "sarah", "point-saga", "l-katyusha"]


def start(name, problem, **parameters):
    solver = component("solver", name, **parameters)
    solver.set_objective(problem)
    return solver.start(problem), solver.get_seed(use_repetition=True)


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("layout", [np.asarray, sparse.csr_matrix])
@pytest.mark.parametrize(("lmbd", "scale"), [(1e-4, 1), (0.05, 0.5), (30, 1)])
@pytest.mark.parametrize(
    ("name", "extra"),
    [(name, {}) for name in ("gd", "sgd", *LINEAR[:-1])]
    + [("l-katyusha", {"tau": tau}) for tau in (1, 6)],
)
def test_each_baseline_equals_its_naive_twin(name, extra, lmbd, scale, layout, loss):
    X, y = made_up(43, 11, density=0.5)
    X *= np.linspace(0.5, 2, 43)[:, None]
    problem = sagd.Problem(layout(X), y, loss, lmbd)
    run, seed = start(name, problem, step_scale=scale, **extra)
    samples = kit.Samples(problem, seed)
    twin = getattr(naive_baselines, name.replace("-", "_"))(
        naive_baselines.Terms(X, y, loss, lmbd),
        iter(drawn_rows(samples, 2000)),
        samples.random,
        scale,
        **extra,
    )
    gradients = 0
    for _ in range(12):
        goal = (gradients // 43 + 1) * 43
        while gradients < goal:
            cost, expected = next(twin)
            gradients += cost
        run.run_pass()
        assert run.passes == gradients / 43
        assert run.x == pytest.approx(expected, rel=1e-9, abs=1e-12)


@pytest.mark.parametrize("data", ["australian", "a9a", "ijcnn1", "mushrooms"])
@pytest.mark.parametrize("loss", LOSSES)
def test_the_baselines_reach_the_accuracy_on_real_sets(data, loss):
    problem = real_problem(data, loss)
    for name in LINEAR:
        run = start(name, problem)[0]
        while not np.linalg.norm(run.x - problem.solution()) <= 1e-10:
            assert run.passes < 1000, name
            run.run_pass()


@pytest.mark.parametrize("name", ["saga", "sagd", "minibatch-saga", "gd", "sgd", *LINEAR])
def test_step_scale_multiplies_the_automatic_step(name):
    problem = sagd.Problem(*made_up())

    def step(**parameters):
        solver = component("solver", name, **parameters)
        solver.set_objective(problem)
        solver.run(lambda: False)
        return solver.get_result()["step"]

    assert step(step_scale=0.25) == step() / 4
    assert step(step=0.125) == 0.125
    assert "step_scale" not in str(component("solver", name))
    assert "step_scale=2" in str(component("solver", name, step_scale=2))
    for bad, cause in (({"step_scale": 0}, "> 0"), ({"step_scale": 2, "step": 1}, "not both")):
        assert cause in component("solver", name, **bad).skip(problem)[1]


def test_katyushas_batch_pays_for_its_sweep():
    X = sparse.eye(1000, 400, format="csr") + sparse.eye(1000, 400, -400)
    for matrix, tau in ((X, 125), (X.toarray(), 1)):
        assert start("l-katyusha", sagd.Problem(matrix, np.ones(1000)))[0].columns["tau"] == tau
