"""The family of problems through the real command."""

import subprocess

import numpy as np
import pytest

from command import RIDGE, ROOT, last_points
from sagd.benchmark.posing.held_out import split
from sagd.benchmark.posing.problems import Data, Parameters, pose
from samples import made_up

LASSO = "erm[loss=logistic,penalty=l1,strength_ratio=0.3,fit_intercept=True,test_size=0.25]"


def test_each_kind_of_problem_is_judged_by_the_measure_that_applies(bench):
    flat, bumpy = "erm[loss=huber,lmbd=0]", "erm[loss=student_t,penalty=group_lasso,strength=0.01]"
    _, results = bench.run(solvers=["sagd", "svrg"], objectives=[LASSO, flat, bumpy])
    ends = last_points(results).set_index("p_obj_loss")
    assert ends["status"].tolist() == ["tolerance"] * 6
    assert ends.loc["logistic", "objective_distance"].max() <= 1e-10
    assert ends.loc["logistic", "objective_nonzeros"].between(1, 4).all()
    assert ends.loc["logistic", "objective_test_error"].between(0.01, 0.99).all()
    others = ends.loc[["huber", "student_t"]]
    assert others["objective_distance"].isna().all()
    assert others["objective_grad_norm"].max() <= 1e-10
    assert others["objective_suboptimality"].isna().tolist() == [False, False, True, True]
    assert results["objective_rate"].isna().all()


@pytest.mark.parametrize("commit", ["3c21f49", "de0484b"])
def test_a_solver_from_a_released_manual_runs_as_before_and_is_skipped_on_new_kinds(bench, commit):
    shown = subprocess.run(
        ["git", "show", f"{commit}:docs/adding-a-solver.md"],
        cwd=ROOT,
        capture_output=True,
        text=True,
    )
    if shown.returncode:
        pytest.skip("no history")
    blocks = [block for block in shown.stdout.split("```") if block.startswith("python\n")]
    paths = [bench.path / f"solvers/mine{k}.py" for k in range(len(blocks))]
    for path, block in zip(paths, blocks, strict=True):
        path.write_text(block.removeprefix("python\n"))
    output, results = bench.run(solvers=paths, objectives=[RIDGE, LASSO])
    assert (last_points(results)["objective_distance"] <= 1e-10).tolist() == [True] * len(paths)
    assert set(results["p_obj_loss"]) == {"ridge"}
    assert output.count("give its class `handles = {") == len(paths)


def test_a_solver_that_raises_is_called_failed_with_its_exception(bench):
    source = (ROOT / "solvers/fista.py").read_text().replace('"fista"', '"broken"')
    broken = source.replace("yield x", "yield x if samples.passes < 5 else {}['key']")
    (bench.path / "solvers/broken.py").write_text(broken)
    output, results = bench.run(solvers=["broken", "saga"], objectives=[RIDGE], check=False)
    assert "failed" in output
    assert "diverged" not in output
    assert "KeyError" in "".join(results["failed"].dropna())


def test_nothing_of_the_test_rows_reaches_training_and_they_are_measured():
    X, y = made_up(80, 6)
    asked = Parameters("logistic", penalty="l1", strength_ratio=0.2, test_size=0.25)
    (train, test), (problem, held_out) = split(80, 0.25, 3), pose(Data(X, y), asked, 3)
    assert sorted([*train, *test]) == list(range(80))
    x, other_X, other_y = problem.solution(), X.copy(), y.copy()
    other_X[test], other_y[test] = 5, -y[test]
    assert np.array_equal(pose(Data(other_X, other_y), asked, 3)[0].solution(), x)
    assert problem.lmbd == 1 / 60
    margins = y[test] * (X[test] @ x)
    expected = {
        "test_loss": np.logaddexp(0, -margins).mean() / 2,
        "test_error": np.mean(margins < 0),
    }
    assert held_out.measure(x) == pytest.approx(expected)


@pytest.mark.parametrize("fit_intercept", [False, True])
def test_a_strength_ratio_of_one_is_where_x_becomes_zero(fit_intercept):
    def nonzeros(ratio):
        asked = Parameters("logistic", penalty="l1", strength_ratio=ratio)
        problem = pose(Data(*made_up()), asked._replace(fit_intercept=fit_intercept))[0]
        return np.count_nonzero(problem.solution()[:7])

    assert (nonzeros(0.999), nonzeros(1.001)) == (1, 0)


def test_a_split_that_leaves_one_class_is_refused():
    y = np.arange(10) == split(10, 0.5, 0)[1][0]
    with pytest.raises(ValueError, match="leaves one class"):
        pose(Data(np.eye(10), y), Parameters("logistic", test_size=0.5))


def test_a_peer_is_not_stopped_while_halving_its_tolerance_changes_nothing(bench):
    wide = "simulated[n_samples=50,n_features=20000]"
    results = bench.run(solvers=["sklearn[solver=sparse_cg]"], datasets=[wide], objectives=[RIDGE])[
        1
    ]
    assert results["objective_distance"].min() <= 1e-10


def test_the_manual_shows_the_example_files_as_they_are():
    blocks = (ROOT / "docs/problems.md").read_text().split("```python\n")[1:]
    for name in "losses/student_t.py", "penalties/ball.py":
        text = (ROOT / name).read_text()
        assert any(text.endswith(block.partition("```")[0]) for block in blocks)
