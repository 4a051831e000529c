"""Views: what they set in a figure, their mistakes, and the experiments that come with them."""

import re

import pandas as pd
import pytest
import yaml

from benchmark_utils.figures import curves, figure
from command import RIDGE, ROOT, TINY, Folder, python
from made_results import curve, table
from sagd.benchmark.report.views import read_view


def with_rounds(rows):
    return [row | {"objective_rounds": 3 * row["stop_val"]} for row in rows]


RESULTS = table(
    *(
        with_rounds(curve(solver, passes, data, objective="lmbd=0.5,loss=ridge"))
        for solver, passes in (("sgd[step=1,tau=20]", 30), ("adam[step=2,tau=20]", 10))
        for data in ("one", "two", "three")
    )
)


def legend(drawn):
    return [text.get_text().strip() for text in drawn.legends[0].get_texts()]


def test_by_default_three_panels_fill_a_row_and_nothing_shared_is_repeated():
    drawn = figure(RESULTS)
    assert [axes.get_title() for axes in drawn.axes] == ["one", "three", "two"]
    assert {axes.get_subplotspec().rowspan for axes in drawn.axes} == {range(1)}
    assert legend(drawn) == ["adam step=2", "sgd step=1"]
    assert all(axes.get_xlabel() and axes.get_ylabel() for axes in drawn.axes)


def test_a_view_sets_axes_scales_limits_curves_titles_and_the_grid():
    drawn = figure(
        RESULTS,
        problem="two",
        x="rounds",
        xlabel="$k$",
        curves={"sgd": r"SGD, $\gamma_{0} = {step}$"},
        columns=1,
        width=4,
        panels=[
            {"y": "relative_gap", "ylim": ["1e-6", 2], "title": "A"},
            {"scale": "loglog", "ylabel": "e"},
        ],
    )
    upper, lower = drawn.axes
    assert drawn.get_figwidth() == 4
    assert [axes.get_subplotspec().rowspan.start for axes in drawn.axes] == [0, 1]
    assert (upper.get_title(), upper.get_xlabel(), upper.get_ylim()) == ("A", "$k$", (1e-6, 2))
    assert (lower.get_title(), lower.get_ylabel(), lower.get_xscale()) == ("two", "e", "log")
    assert legend(drawn) == [r"SGD, $\gamma_{0} = 1$"]
    (line,) = upper.lines
    assert line.get_xydata()[3].tolist() == pytest.approx([9, 0.01])


def test_the_tidy_curves_hold_the_range_of_the_repetitions():
    results = table(*(curve("saga", 10, size=size, idx_rep=size) for size in (1, 2, 4)))
    first = curves(results).iloc[0]
    assert first[["panel", "x", "y", "low", "high"]].tolist() == ["one, ridge", 0, 1.8, 0.9, 3.6]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"xlable": "k"}, "unknown option 'xlable'; did you mean xlabel"),
        ({"panels": [{"width": 3}]}, "unknown option 'width'"),
        ({"plot_kind": "ranking", "xlim": [0, 1]}, "unknown option 'xlim'"),
        ({"scale": "cubic"}, "scale must be"),
        ({"ylim": [1, 0]}, "ylim must be"),
        ({"accuracy": "tight"}, "accuracy"),
        ({"columns": 0}, "columns must be"),
        ({"x": "bits"}, "no 'bits'; they have .*rounds"),
        ({"curves": ["sag"]}, "no solver is 'sag'; there are adam"),
        ({"problem": "four"}, "no problem is 'four'"),
    ],
)
def test_a_mistake_in_a_view_is_named(options, cause):
    with pytest.raises(ValueError, match=cause):
        figure(RESULTS, **options)


def test_a_views_file_stays_in_its_folder():
    assert read_view("x", {"file": "../../a b"}).stem == "a_b"


def test_views_in_the_configuration_drive_the_pdfs(bench):
    config = yaml.safe_load((bench.path / "config.yml").read_text())
    config["plot_configs"]["By passes"] |= {"y": "gap", "hidden_curves": ["gd"], "width": 5}
    # As the page saves a view.
    config["plot_configs"]["Saved one"] = {
        "plot_kind": "time_curve",
        "time_curve_problem": "gaussian 200 x 5, ridge",
        "time_curve_metric": "grad_norm",
        "hidden_curves": ["saga (q=0, τ=1)"],
        "scale": "loglog",
        "suboptimal_curve": False,
    }
    (bench.path / "config.yml").write_text(yaml.safe_dump(config))
    bench.run("--no-html", solvers=["saga", "gd"], objectives=[RIDGE], plot=True)
    assert b"/MediaBox [ 0 0 360 " in (bench.path / "outputs/passes_curve.pdf").read_bytes()
    for name, shown in (
        ("passes_curve", ("saga (q=0, τ=1)", "f(x) - f(x*)")),
        ("Saved_one", ("gd", "|grad f(x)|")),
    ):
        points = pd.read_csv(bench.path / f"outputs/{name}.csv")
        assert set(zip(points["curve"], points["y_name"], strict=True)) == {shown}
    config["plot_configs"]["Saved one"]["colour"] = "red"
    (bench.path / "config.yml").write_text(yaml.safe_dump(config))
    for command in ("plot", "."), ("run", ".", "-s", "gd", "-d", TINY):
        output = bench.benchopt(*command, "--no-display", check=False)
        assert "view 'Saved one': unknown option 'colour'" in output
        assert "Saving result" not in output


@pytest.mark.parametrize(
    ("name", "labels"),
    [
        ("decsps", ["DecSPS", "SGD", "AdaGrad-Norm", "AMSGrad"]),
        ("proxskip", ["Local SGD", "SProxSkip", "ProxSkip", "ProxSkip-LSVRG"]),
        ("sapa", ["SAPA", "SAGA"]),
    ],
)
def test_a_papers_figure_comes_from_one_file_and_one_command(tmp_path, name, labels):
    bench = Folder.copy(tmp_path / "bench", "experiments")
    path = bench.path / f"experiments/{name}.yml"
    path.write_text(re.sub(r"budget=\d+", "budget=2", path.read_text()))
    bench.benchopt("run", ".", "--config", path, "-d", TINY, "-r", 1, "-n", 9)
    assert [path.name for path in bench.path.glob("outputs/*.pdf")] == [f"{name}.pdf"]
    points = pd.read_csv(bench.path / f"outputs/{name}.csv")
    assert [label.partition(",")[0] for label in points["curve"].unique()] == labels
    if name == "decsps":
        page = (ROOT / "docs/figures.md").read_text()
        python("-c", page.split("```python\n")[1].partition("```")[0], cwd=bench.path)
        assert b"/FontFile2" in (bench.path / "mine.pdf").read_bytes()


def test_the_manual_shows_the_experiment_as_it_is():
    shown = (ROOT / "docs/experiments.md").read_text().split("```yaml\n")[1].partition("```")[0]
    assert (ROOT / "experiments/decsps.yml").read_text().endswith(shown)
