"""The direction, the axis and the spread of a measure that a view derives."""

import numpy as np
import pytest

from benchmark_utils.figures import curves, figure
from made_results import table, through
from sagd.benchmark.report import page
from sagd.benchmark.report.panels import panels_of
from sagd.benchmark.report.study import Study
from sagd.benchmark.report.views import read_view


def with_values(*runs, least=0.3):
    results = table(*runs)
    return results.assign(objective_value=least + results["objective_suboptimality"])


@pytest.mark.parametrize(
    ("y", "scale"),
    [
        ("gap / (value - gap)", "log"),
        ("value / (value - gap) - 1", "log"),
        ("1 - value / (value - gap)", "linear"),
        ("gap / value", "log"),
        ("gap + 1e-12", "log"),
        ("log10(gap)", "linear"),
        ("start(value) - value", "linear"),
        ("value / start(value)", "linear"),
    ],
)
@pytest.mark.parametrize("least", [0.3, 0.0931, 7.7])
def test_any_form_of_the_gap_picks_the_better_step_and_its_own_scale(y, scale, least):
    runs = through("sgd[step=1]", 0.7, 0.3), through("sgd[step=2]", 0.6, 0.1)
    results = with_values(*runs, least=least)
    assert set(curves(results, y=y)["setting"]) == {"sgd step=2"}
    assert figure(results, y=y).axes[0].get_yscale() == scale


@pytest.mark.parametrize("options", [{}, {"plot_kind": "step_sweep", "accuracy": "end"}])
def test_a_spread_that_reaches_zero_does_not_stretch_a_log_axis(options):
    ends = 0.01, 0.02, 0.9
    runs = (
        through(f"sgd[step={step}]", end, end, idx_rep=k)
        for step in (1, 2)
        for k, end in enumerate(ends)
    )
    results, options = with_values(*runs), options | {"estimator": "mean", "errorbar": "sd"}
    low = np.mean(ends) - np.std(ends, ddof=1)
    assert curves(results, **options)["low"].min() == pytest.approx(low)
    (band,) = figure(results, **options).axes[0].collections
    assert band.get_paths()[0].vertices[:, 1].min() == pytest.approx(np.mean(ends))
    (panel,) = panels_of(Study(results), read_view("", options))
    assert min(page.figure(panel, False)["data"][0]["y_low"]) == pytest.approx(np.mean(ends))


@pytest.mark.parametrize(
    ("y", "expected"), [("distance", [1, 0.2, 0.2]), ("1 - distance", [0, 0.8, 0.8])]
)
def test_the_best_so_far_is_the_best_in_the_measures_own_direction(y, expected):
    drawn = curves(with_values(through("sgd[step=1]", 0.2, 0.6)), y=y, best_so_far=True)
    assert drawn["y"].tolist() == pytest.approx(expected)
