"""`make paper` and `make bench`, on small cases."""

import numpy as np
import pandas as pd
import pytest
import yaml
from benchopt.benchmark import Benchmark

from benchmarks.cases import component
from benchmarks.defaults import print_defaults
from benchmarks.race import Finish
from benchmarks.standings import print_races
from benchmarks.timing import Entry
from command import ROOT, Folder, python

SURVEY = ROOT / "experiments/survey.yml"
FIGURES = {ROOT / f"experiments/{name}.yml" for name in ("decsps", "proxskip", "sapa")}
PAPER = sorted(set(ROOT.glob("experiments/*.yml")) - {SURVEY} - FIGURES)


@pytest.mark.parametrize("path", PAPER, ids=lambda path: path.stem)
def test_each_experiment_names_real_components_and_both_losses(path):
    config, benchmark = yaml.safe_load(path.read_text()), Benchmark(ROOT)
    assert benchmark.check_dataset_patterns(config["dataset"])
    assert len(benchmark.check_solver_patterns(config["solver"])) >= 2
    for _, parameters in benchmark.check_objective_filters(config.get("objective")):
        assert parameters["loss"] == ["ridge", "logistic"] or path.stem in ("nonconvex", "softmax")
    assert config["n-repetitions"] >= 3


def test_the_survey_has_every_solver_and_tunes_each_of_ours():
    config, benchmark = yaml.safe_load(SURVEY.read_text()), Benchmark(ROOT)
    chosen = benchmark.check_solver_patterns(config["solver"])
    assert {cls.name for cls, _ in chosen} == {cls.name for cls in benchmark.get_solvers()}
    grids = {cls.name: tuple(given["step_scale"]) for cls, given in chosen if "step_scale" in given}
    assert grids.pop("sagd-practical") == (1,)
    assert all(max(grid) >= 16 * min(grid) for grid in grids.values())


def test_the_paper_script_writes_a_report_and_figures(tmp_path):
    bench = Folder.copy(tmp_path / "bench", "experiments")
    config = bench.path / "experiments/real_ijcnn1.yml"
    config.write_text(config.read_text().replace("libsvm[name=ijcnn1]", "bundled[diabetes]"))
    python(bench.path / "experiments/paper.py", "--only", "real_ijcnn1")
    figures = bench.path / "outputs/paper/real_ijcnn1"
    table = pd.read_csv(figures / "summary.csv")
    assert set(table["solver"]) == {"saga", "sagd", "sagd 0.5τ*", "sagd 2τ*"}
    script, results = (
        bench.path / "experiments/overview.py",
        bench.path / "outputs/real_ijcnn1.parquet",
    )
    python(script, results, tmp_path / "picture.png")
    assert (tmp_path / "picture.png").read_bytes().startswith(b"\x89PNG")
    assert (bench.path / "outputs/bench_real_ijcnn1.html").exists()


def test_the_picture_script_runs_and_draws(tmp_path):
    script = Folder.copy(tmp_path / "bench", "experiments").path / "experiments/picture.py"
    python(script, tmp_path / "picture.png", "--data", "bundled[breast_cancer]")
    assert (tmp_path / "picture.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("needed", [1, 2, 17, 299, 5000, 10**5 + 1])
@pytest.mark.parametrize("power", [0.5, 1, 3])
def test_the_search_finds_the_smallest_sufficient_count(needed, power):
    def error(count):
        return 1e-6 ** ((count / (needed - 0.5)) ** power)

    entry = Entry("", lambda count: 1 + np.array([error(count)]))
    assert entry.find_count(np.ones(1)) == (needed <= 10**5)
    assert entry.count == (needed if needed <= 10**5 else 0)


def test_only_a_slow_peer_gets_the_benefit_of_the_doubt(monkeypatch):
    monkeypatch.setattr("benchmarks.timing.SLOW_SECONDS", 0)

    def fit(count):
        return np.array([1 + (1e-7 if count >= 299 else 1 / count)])

    def count_found(is_ours):
        entry = Entry("", fit, is_ours=is_ours)
        assert entry.find_count(np.ones(1))
        return entry.count

    assert count_found(is_ours=True) == 299
    assert 0.9 * 299 <= count_found(is_ours=False) < 299


def test_a_contender_is_given_up_at_the_cap():
    entry = Entry("", lambda count: 1 + np.array([0.5**count]))
    assert not entry.find_count(np.ones(1), cap=0)
    assert entry.find_count(np.ones(1))


def test_the_speed_script_prints_its_tables():
    parts = ["--parts", "hard", "passes", "threads"]
    output = python(ROOT / "benchmarks/speed.py", "--data", "300x4", *parts)
    assert output.count("\n### ") == 4
    assert output.count("| 300x4 logistic") == 4
    assert "BLAS kernels: " in output
    assert "nan" not in output


def test_default_fits_are_raced_on_both_kinds_of_table(capsys, monkeypatch):
    monkeypatch.setattr("benchmarks.defaults._TASKS", {"ridge": 0.0, "logistic": 0.0})
    print_defaults(["80x4"])
    printed = capsys.readouterr().out
    assert printed.count("| 80x4 ") == 4
    assert "| squared | 2 |" in printed


def test_a_mean_over_a_capped_peer_is_shown_as_a_bound(capsys):
    ours = {name: Finish("dense", 9, 1.0) for name in ("practical", "saga", "sagd")}
    races = {
        "one ridge": ours | {"cyanure": Finish("miso", 5, 2.0)},
        "two ridge": ours | {"cyanure": Finish("", 0, 8.0)},
    }
    print_races("easy", races, 1)
    printed = capsys.readouterr().out
    assert "| geometric mean | - | > 4.00 |" in printed
    assert "| where the peer finishes | - | 2.00 |" in printed


@pytest.mark.parametrize("distribution", ["gaussian", "uniform"])
def test_simulated_columns_have_the_correlation_asked_for(distribution):
    shape = {"n_samples": 20000, "n_features": 3, "distribution": distribution}
    X = component("dataset", "simulated", correlation=0.9, **shape).get_data()["X"]
    assert np.corrcoef(X.T)[0] == pytest.approx([1, 0.9, 0.81], abs=0.01)
    assert X.std(axis=0) == pytest.approx([X[:, 0].std()] * 3, rel=0.03)
    assert "correlation" not in str(component("dataset", "simulated", **shape))
