"""What a run prints."""

import json
import re

import pytest

from command import RIDGE, TINY, last_points


@pytest.mark.parametrize("jobs", [1, 2])
def test_each_curve_has_a_line_and_each_problem_a_ranking(bench, jobs):
    solvers = ["saga[step_scale=[1,2,1e4]]", "gd[step=1e-6]", "sklearn[solver=lbfgs]"]
    chosen = {"solvers": solvers, "datasets": [TINY, "file"], "objectives": [RIDGE]}
    output, results = bench.run("-r", 2, "-n", 70, "-j", jobs, **chosen)
    for end in last_points(results[results["solver_name"] == "saga[step=auto]"]).itertuples():
        line = rf"saga: {end.objective_passes:.0f} passes, .*s, .* = {end.objective_distance:.1e}"
        assert re.search(line, output)
    for once in ("has no lbfgs", "not converged", "no file was given", "10000.0]: diverged"):
        assert output.count(once) == 1, once
    assert set(json.loads(results["diverged"].dropna().iloc[0])) == {
        "saga[step=auto,step_scale=10000.0]"
    }
    ranking = output.partition("fastest first")[2].partition("Saving")[0]
    assert re.search(r"gaussian 200 x 5, ridge\n +1\. saga step_scale=[12].* passes", ranking)
    assert "not reached: gd" in ranking
    if jobs == 1:
        cached = bench.run("-r", 2, "-n", 70, **chosen)[0]
        assert "(cached)" in cached
        assert ranking in cached
