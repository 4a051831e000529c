"""The cost of an accuracy, or the final value, against one parameter."""

import math
from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from sagd.benchmark.report.chosen import Row, Tuning, are_relative, swept
from sagd.benchmark.report.labels import STEPS, natural_order, shown
from sagd.benchmark.report.measures import Measure
from sagd.benchmark.report.panel import ZERO, Curve, Panel, without_spread
from sagd.benchmark.report.points import SKIPPED
from sagd.benchmark.report.study import Study, question_of
from sagd.benchmark.report.views import View, with_twins
from sagd.benchmark.wording.text import as_text

_EXAMPLES = {"step": "saga[step_scale=[0.5,1,2,4]]", "tau": "sagd[tau_scale=[0.5,1,2,4]]"}


def parameter_of(view: View) -> str:
    return with_twins([view.parameter or view.plot_kind.removesuffix("_sweep")])[0]


def swept_parameters(study: Study) -> list[str]:
    """Return those of the solvers, and the numbers of the objective, that took several values."""
    tried = defaultdict(set)
    for solver in study.solvers:
        for key in {key for x in study.solvers if x.base == solver.base for key in x.named}:
            tried[solver.base, key].add(solver.values.get(key))
    for posing in (x["posing"] for x in study.problems.values()):
        for key, value in posing.values.items():
            if isinstance(value, float) and key not in posing.named:
                tried[repr(posing.values | {key: 0}), key].add(value)
    names = {key for (_, key), values in tried.items() if len(values) > 1}
    return sorted(names - {*STEPS, "tau", "tau_scale", "solver"})


def sweep_panel(study: Study, view: View, rows: list[Row]) -> Panel:
    asked, key = question_of(view, "passes"), parameter_of(view)
    rows = [row for row in rows if row.fate != SKIPPED]
    groups: dict[tuple[str, ...], list[Row]] = defaultdict(list)
    for row in rows:
        posed = (
            shown(study.parameter(row, x))
            for x in view.semantics
            if x in study.problems[row.problem]["posing"].values
        )
        groups[(_legend(row, key, view), *posed)].append(row)
    is_relative = key == "step" and are_relative(
        [x for own in groups.values() if own[1:] for x in own]
    )

    def value(row: Row) -> Any:
        return swept(row, key, is_relative) if key in ("step", "tau") else study.parameter(row, key)

    grids = {
        k: {value(x): x for x in reversed(own) if pd.notna(value(x))} for k, own in groups.items()
    }
    values = sorted(
        {x for grid in grids.values() if len(grid) > 1 for x in grid}, key=natural_order
    )
    is_numeric = all(isinstance(x, float) for x in values)
    places = {
        x: x if is_numeric else float(k)
        for k, x in enumerate(sorted(values) if is_numeric else values)
    }
    is_by_end = all(row.is_by_end for row in rows)
    measure = study.measure(asked.metric, *{row.problem for row in rows})
    curves = []
    for group, grid in grids.items() if values else ():
        # A method that was not swept is a flat line.
        at = (
            {x: grid[v] for v, x in places.items() if v in grid}
            if len(grid) > 1
            else dict.fromkeys(places.values(), groups[group][0])
        )
        curve = _curve(group[0], at, is_by_end, ZERO if measure.vanishes else -math.inf)
        if len(grid) <= 1:
            curve.legend, curve.label, curve.look = (
                curve.row.legend,
                curve.row.label,
                {"marker": ""},
            )
        curve.marks = max(x.marks for x in groups[group]) * (asked.effort == "passes")
        curves += [curve] if curve.points.size or curve.missed else []
    if key == "tau" and not view.curves and (heights := [y for c in curves for y in c.points[1]]):
        best = study.problems[rows[0].problem]["tau_star"]
        curves.append(
            Curve("τ*", f"τ* = {best:g}", without_spread([best] * 2, [min(heights), max(heights)]))
        )
    word = "best" if asked.best_so_far else "final"
    y, told = Measure(f"{word} {measure.text}", f"{word} {measure.on_paper}"), ""
    if not is_by_end:
        spent, sign = study.measure(asked.effort).text, "≥" if study.sign(asked.metric) < 0 else "≤"
        goal = f"{sign} {asked.accuracy or 1e-10:g}"
        y = Measure(f"{spent} to {measure.text} {goal}", f"{spent} to {measure.on_paper} {goal}")
    elif curves and rows[0].goal > 0:
        told = f"none reached {rows[0].goal:g}"
    if not curves:
        example = _EXAMPLES.get(key, f"SOLVER[{key}=[...]]")
        told = f"no {measure.words} here" if values else f"Nothing was swept. Try -s {example!r}"
    x = (
        Measure("tau", r"$\tau$")
        if key == "tau"
        else Measure("step_scale" if is_relative else as_text(key))
    )
    is_log = is_numeric and all(x > 0 for x in values), not is_by_end or measure.vanishes
    ticks = {
        place: f"{x:.3g}" if isinstance(x, float) and x < 100 else as_text(shown(x))
        for x, place in places.items()
    }
    return Panel(curves, x, y, is_log, told, xticks=ticks)


def _legend(row: Row, key: str, view: View) -> str:
    given = row.setting.values
    label = Tuning(view.settings, view.semantics).family(row.setting, with_twins([key]))
    if key == "tau" and given.get("q") == "auto" and given.get("rule") == "theory":
        return label + (" (q kept)" if given.get("tau") == "auto" else " (best q for τ)")
    return label


def _curve(legend: str, rows: dict[float, Row], is_by_end: bool, floor: float) -> Curve:
    points, names, missed = [], [], {}
    for x, row in rows.items():
        heights = (
            (row.end, row.end_low, row.end_high)
            if is_by_end
            else (row.effort, row.effort_low, row.effort_high)
        )
        if math.isfinite(heights[0]):
            points.append(
                [x, *(max(y, floor) if math.isfinite(y) else heights[0] for y in heights)]
            )
            names.append(row.label)
        elif math.isinf(heights[0]):
            missed[x] = row.loss if 2 * row.n_lost >= row.n_runs or is_by_end else "not reached"
    first = next(iter(rows.values()))
    return Curve(
        legend, legend, np.reshape(points, (-1, 4)).T, first, settings=names, missed=missed
    )
