"""Tuning, ranking and the files for a paper, on results whose answers are known."""

import csv
import json
import math

import pytest

from made_results import PLOTS, cells, curve, table
from sagd.benchmark.report.paper import Panel, as_latex, draw_panels, save_csv
from sagd.benchmark.report.standings import standings
from sagd.benchmark.report.study import ALL, BEST, Study
from sagd.benchmark.report.styles import style


def scaled(scale):
    return f"svrg[step=auto,step_scale={scale}]"


@pytest.mark.parametrize(
    ("lost", "label"),
    [([], "svrg step_scale=2, at the grid's edge"), ([scaled(4)], "svrg step_scale=2")],
)
def test_the_best_step_is_shown_and_an_edge_is_told(lost, label):
    results = table(
        curve(scaled(0.5), None),
        curve("svrg[step=auto]", 40),
        curve(scaled(2), 20, diverged=json.dumps(lost)),
    )
    (best,) = PLOTS["passes_curve"].curves(results, "one, ridge", "distance", "full")
    assert (best["label"], best["x"][-1]) == (label, 20)
    every = PLOTS["passes_curve"].plot(results, "one, ridge", "distance", "full", ALL)
    assert [line["color"] for line in every] == [best["color"]] * 3
    (sweep,) = PLOTS["step_sweep"].curves(results, "one, ridge", "1e-10")
    assert sweep["missed"] == {0.5: "not reached", **dict.fromkeys([4] * len(lost), "diverged")}
    assert (sweep["x"], sweep["y"], sweep["color"]) == ([1, 2], [40, 20], best["color"])
    assert "Try -s" in PLOTS["tau_sweep"].get_metadata(results, "one, ridge", "1e-10")["title"]


def test_the_near_span_goes_by_cost_and_not_by_name():
    results = table(curve("saga[step=auto]", 10), curve("mine", 60), curve("gd[step=auto]", None))
    curves = PLOTS["passes_curve"].plot(results, "one, ridge", "distance", "near")
    assert {line["label"][:4].strip(): line["x"][-1] for line in curves} == {
        "saga": 10,
        "mine": 60,
        "gd": 0,
    }


ACROSS = table(
    *(curve("saga[step=auto]", 40, data) for data in ("one", "two")),
    curve("fast", 10, "one"),
    curve("fast", 20, "two", diverged='["frail"]'),
    curve("frail", 10, "one"),
    curve("picky", 5, "one"),
)


def test_a_miss_counts_against_a_solver_and_a_problem_not_taken_does_not():
    solvers, baseline = standings(Study(ACROSS), BEST, 1e-10)
    assert baseline.label == "saga"
    assert {x.label: x.speed_up for x in solvers} == pytest.approx(
        {"fast": math.sqrt(4 * 2), "saga": 1, "picky": 8, "frail": math.sqrt(4 * 40 / 400)}
    )
    assert [x.label for x in solvers] == ["fast", "saga", "picky", "frail"]
    rows = {row[0].strip(): row[-1].strip() for row in PLOTS["ranking"].plot(ACROSS, "1e-10")}
    assert (rows["picky"], rows["frail"]) == ("n/a", "diverged")


def test_the_profile_rises_at_each_arrival():
    curves = {x["label"]: x for x in PLOTS["profile"].plot(ACROSS, "passes", "1e-10")}
    assert curves["fast"]["x"][1:-1] == [10, 10, 20, 20]
    assert curves["fast"]["y"] == [0, 0, 0.5, 0.5, 1, 1]
    assert curves["frail"]["y"][-1] == curves["picky (takes 1 of 2)"]["y"][-1] == 0.5


def test_tiny_targets_are_ranked_on_six_digits_and_never_on_no_work():
    results = table(curve("saga[step=auto]", 40, size=1e-11), curve("idle", None, size=1e-11))
    found = {x.method: x.arrival(1e-10) for x in Study(results).contests["one, ridge"].contenders}
    assert found["saga"].passes == pytest.approx(24, abs=1)
    assert found["idle"].time == math.inf


def test_users_text_stays_text_in_latex_and_csv(tmp_path):
    assert as_latex(r"a_b&\input{x}%$") == r"a\_b\&\textbackslash{}input\{x\}\%\$"
    save_csv(["=1+1", "plain"], [['@x,"y"', -2.5]], tmp_path / "table")
    with (tmp_path / "table.csv").open() as file:
        assert list(csv.reader(file)) == [["'=1+1", "plain"], ['\'@x,"y"', "-2.5"]]


def test_a_repetition_that_diverged_is_listed_and_keeps_its_solver_from_first_place():
    lost = json.dumps(["mine"])
    mine = [curve("mine", 10, idx_rep=k, diverged=lost) for k in range(2)]
    results = table(*mine, *(curve("saga[step=auto]", 30, idx_rep=k) for k in range(3)))
    rows = PLOTS["ranking"].plot(results, "1e-10")
    assert [row[0] for row in rows] == ["saga", "mine"]
    assert "diverged" in rows[1][3]


def test_passes_that_hide_work_are_marked_and_win_no_headline():
    results = table(
        curve("sagd-practical", 5, mechanisms="full steps, preconditioner"),
        curve("sarah[step=auto]", 60, method="sarah"),
        curve("svrg[step=auto]", 40),
    )
    options = results, "one, ridge", "distance", "full"
    labels = "".join(line["label"] for line in PLOTS["passes_curve"].plot(*options))
    assert (labels.count("‡"), labels.count("§")) == (1, 1)
    title = str(PLOTS["passes_curve"].get_metadata(*options)).replace("<br>", " ")
    assert all(part in title for part in ("svrg arrives first", "matrices", "two gradients"))
    assert "‡" not in str(PLOTS["time_curve"].plot(*options))


def test_a_solver_that_solved_nothing_has_no_speed_up_and_the_table_holds_its_caveats(tmp_path):
    results = table(curve("saga[step=auto]", 30), curve("gd[step=auto]", None))
    PLOTS["ranking"].save(results, tmp_path)
    lines = (tmp_path / "ranking.tex").read_text().splitlines()
    printed = " ".join(line for line in lines if not line.startswith("%"))
    assert "gd & 0 of 1 & - " in printed
    assert "A miss costs" in printed


def test_a_solver_that_mostly_diverged_has_not_solved_the_problem():
    mine = [curve("mine", 10, idx_rep=k, diverged=json.dumps(["mine"] * 3)) for k in range(2)]
    assert cells("ranking", table(*mine, curve("saga", 9)), "1e-10")[1][1] == "0 of 1"


def test_a_large_result_is_thinned_in_the_page_alone_and_keeps_its_shape():
    bent, noisy = curve("saga", 6000), curve("sgd", 6000)
    for row in bent[3000:]:
        row["objective_distance"] = bent[3000]["objective_distance"]
    for row in noisy[1::2]:
        row["objective_distance"] *= 100
    arguments = table(bent, noisy), "one, ridge", "distance", "full"
    plot = PLOTS["passes_curve"]
    assert [len(line["x"]) for line in plot.curves(*arguments)] == [6001, 6001]
    saga, sgd = plot.plot(*arguments)
    assert (saga["x"], saga["y"]) == ([0, 3000, 6000], [0.9, 9e-6, 9e-6])
    assert (len(sgd["x"]), sgd["x"][0], sgd["x"][-1]) == (40, 0, 6000)
    assert "thinned" in str(plot.get_metadata(*arguments))


@pytest.mark.parametrize("ends", [(53, 103), (251, 690), (20, 300)])
def test_a_short_log_axis_has_two_labelled_ticks_at_the_least(ends):
    line = {
        "label": "svrg",
        "x": [1, 4],
        "y": list(ends),
        **style(Study(table(curve("svrg", 9))), "svrg", 0),
    }
    axis = draw_panels([Panel("", [line], "", "", "loglog")], width=3.25).axes[0].yaxis
    low, high = axis.get_view_interval()
    assert sum(low <= tick <= high for tick in axis.get_majorticklocs()) >= 2


def test_a_tau_that_a_solver_was_given_is_shown_though_it_reports_none():
    results = table(curve("mine[tau=16]", 20, objective_tau=math.nan))
    (contest,) = Study(results).contests.values()
    assert contest.contenders[0].last["objective_tau"] == 16
