"""Our result files in benchopt's other commands."""

import shutil

import pandas as pd
import pytest

from benchmark_utils.figures import points
from command import RIDGE, ROOT, Folder, environment, last_points, lend_kernels, python

STORED = ROOT / "tests/stored/results-0.1.0.parquet"
FORMATS = sorted(ROOT.glob("tests/stored/*.parquet"))


@pytest.fixture
def with_results(bench):
    (bench.path / "outputs").mkdir()
    shutil.copy(STORED, bench.path / "outputs/stored.parquet")
    return bench


def test_stored_results_merge_with_new_ones_and_plot(with_results):
    _, new = with_results.run(solvers=["minibatch-saga", "svrg[step_scale=2]"], objectives=[RIDGE])
    stored = pd.read_parquet(STORED)
    assert {name for name in stored if not name.startswith("p_solver")} <= set(new)
    with_results.benchopt("merge", ".", "--output", "both")
    merged = with_results.path / "outputs/both.parquet"
    assert len(pd.read_parquet(merged)) == len(stored) + len(new)
    with_results.benchopt("plot", ".", "-f", merged, "--no-display")
    page = next(with_results.path.glob("outputs/*_both.html")).read_text()
    assert '"label": "svrg step_scale=2"' in page
    assert all(f'"label": "{name}"' in page for name in ("sagd", "minibatch-saga", "sklearn lsqr"))


@pytest.mark.parametrize("path", FORMATS, ids=lambda path: path.stem)
def test_each_stored_format_opens_whole_as_page_and_as_files(bench, path):
    (outputs := bench.path / "outputs").mkdir()
    shutil.copy(path, outputs / "stored.parquet")
    bench.benchopt("plot", ".", "--no-display")
    bench.benchopt("plot", ".", "--no-display", "--no-html")
    stored = pd.read_parquet(path)
    assert sorted(points(path)["passes"].dropna()) == sorted(stored["objective_passes"].dropna())
    if "views" in stored:
        assert set(pd.read_csv(outputs / "By_steps.csv")["x"]) <= set(stored["objective_steps"])
    else:
        curves = stored.groupby(["dataset_name", "objective_name", "solver_name"]).ngroups
        summary = pd.read_csv(outputs / "summary.csv")
        assert summary["final"].lt(float("inf")).sum() == 2 * curves
    assert pd.read_parquet(outputs / "stored.parquet").equals(stored)


def test_generate_results(with_results, tmp_path):
    with_results.benchopt("generate-results", "-b", with_results.path, "--no-display", cwd=tmp_path)
    assert "gaussian 200 x 5, ridge" in next(tmp_path.glob("html/*_stored.html")).read_text()


def test_publish_hands_the_file_to_the_uploader(with_results):
    script = """
import sys
from benchopt.cli import benchopt
from benchopt.results import github

github.publish_result_file = lambda benchmark, path, token: print("upload", path.name, token)
benchopt(sys.argv[1:])
"""
    output = python("-c", script, "publish", with_results.path, "-t", "none")
    assert "upload stored.parquet none" in output


def test_an_archive_runs_elsewhere_on_its_own_library(tmp_path):
    Folder.copy(tmp_path / "bench", "src").benchopt("archive", "bench", cwd=tmp_path)
    shutil.unpack_archive(tmp_path / "bench.tar.gz", tmp_path / "unpacked")
    bench = Folder(tmp_path / "unpacked/bench", environment(PYTHONPATH=""))
    lend_kernels(bench.path / "src/sagd")
    with (bench.path / "benchmark_utils/__init__.py").open("a") as source:
        source.write("import sagd\nprint(sagd.__file__)\n")
    output, results = bench.run(solvers=["sagd"], objectives=[RIDGE], plot=True)
    assert last_points(results)["objective_distance"].item() <= 1e-10
    assert str(bench.path / "src/sagd/__init__.py") in output
    assert "passes_curve" in bench.report.read_text()


def test_a_merged_file_draws_on_a_site_that_lacks_our_plots(with_results, tmp_path):
    with_results.benchopt("merge", ".", "--output", "for_site")
    (published := tmp_path / "site/erm/outputs").mkdir(parents=True)
    (published.parent / "benchmark_meta.json").write_text('{"pretty_name": "erm"}')
    shutil.copy(with_results.path / "outputs/for_site.parquet", published)
    with_results.benchopt("generate-results", "--root", "site", "--no-display", cwd=tmp_path)
    page = next(tmp_path.glob("html/*for_site.html")).read_text()
    assert "_objective_distance_Time" in page


def test_a_stored_saga_is_still_the_baseline_of_new_results(with_results):
    with_results.run(solvers=["sag[step_scale=0.5]"], objectives=[RIDGE])
    with_results.benchopt("merge", ".", "--output", "both")
    with_results.benchopt("plot", ".", "-f", "outputs/both.parquet", "--no-html", "--no-display")
    outputs = with_results.path / "outputs"
    speed_ups = pd.read_csv(outputs / "summary.csv").groupby("solver")["speed-up"].first()
    assert speed_ups["saga"] == 1
    assert speed_ups["sag step_scale=0.5"] > 0
    assert {"saga", "sag step_scale=0.5"} <= set(pd.read_csv(outputs / "profile.csv")["curve"])
