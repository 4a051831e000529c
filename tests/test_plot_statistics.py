import math

import numpy as np
import pandas as pd
import pytest

from sagd.benchmark.report.labels import problem_labels, solver_labels
from sagd.benchmark.report.repetitions import arrival, quantiles


def runs(*rates, steps=range(40)):
    """Each run loses `rate` decades a pass, takes half a second a pass, and stops at 1e-10."""
    rows = [
        {
            "idx_rep": rep,
            "stop_val": k,
            "objective_passes": k,
            "time": 1 + k / 2,
            "objective_distance": 0.9 * 10 ** (-rate * k),
        }
        for rep, rate in enumerate(rates)
        for before, k in zip([0, *steps], steps, strict=False)
        if rate * before < 10
    ]
    return pd.DataFrame(rows)


def test_arrival_is_the_median_over_repetitions():
    found = arrival(runs(1, 0.5, 0.01), 1e-10)
    assert (found.passes, found.time, found.set_up) == (20, 11, 1)
    assert (found.reached, found.repetitions) == (2, 3)
    assert math.isinf(arrival(runs(1, 0.01, 0.01), 1e-10).passes)


def test_sparse_points_do_not_overstate_the_cost():
    assert arrival(runs(0.5, steps=[0, 8, 16, 32]), 1e-10).passes == 20


def test_runs_that_stop_early_still_count_in_the_median():
    table = quantiles(runs(1, 0.5, 0.25), "objective_distance")
    assert table.index.tolist() == list(range(21))
    assert np.log10(table.loc[16] / 0.9).tolist() == pytest.approx([-10, -8, -4])


def test_the_median_time_never_goes_backwards():
    results = runs(1, 0.5, 0.5)
    results["time"] *= results["idx_rep"].map({0: 9, 1: 5, 2: 1})
    assert quantiles(results, "time")["median"].is_monotonic_increasing


def test_labels_are_short_unless_they_would_clash():
    names = ["libsvm[name=a9a]", "file[path=one/x,y=1.svm]", "file[path=two/x,y=1.svm]"]
    objective = "erm[lmbd=None,loss=ridge,normalize=True,reg=10]"
    labels = problem_labels(pd.DataFrame({"dataset_name": names, "objective_name": objective}))
    assert list(labels) == ["a9a, ridge, reg=10", *(f"{name}, {objective}" for name in names[1:])]


def test_a_legend_shows_what_was_really_used():
    name = "sagd[n_threads=2,q=auto,rule=practical,step=auto,tau=auto,tau_scale=1]"
    points = {
        "stop_val": [0, 1],
        "objective_q": 1.0,
        "objective_tau": [90, 70],
        "objective_threads": 1,
    }
    labels = solver_labels(pd.DataFrame({"solver_name": name, **points}))
    assert labels == {name: "sagd practical, 1 of 2 threads (q=1, τ=70)"}


def test_repetitions_that_diverged_count_in_the_median():
    assert arrival(runs(1, 0.5), 1e-10, lost=1).passes == 20
    assert math.isinf(arrival(runs(1, 0.5), 1e-10, lost=3).passes)


def test_single_timings_of_a_few_milliseconds_tie_and_steady_repetitions_do_not():
    def took(seconds, count):
        results = runs(*[1] * count)
        return arrival(results.assign(time=results["time"] / 6 * seconds), 1e-10)

    assert took(0.006, 1).ties_with(took(0.023, 1))
    assert not took(0.006, 5).ties_with(took(0.023, 5))
    assert not took(6, 1).ties_with(took(23, 1))
