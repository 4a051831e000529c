"""One column against another on one problem: the median of the repetitions, and their range."""

import math
import statistics
from typing import Any

import numpy as np

from sagd.benchmark.report import caveats
from sagd.benchmark.report.contest import SKIPPED, Contender
from sagd.benchmark.report.measures import MEASURES, column_of, measure_of
from sagd.benchmark.report.panel import Curve, Panel, only_points, scale_of
from sagd.benchmark.report.placings import Entry, Placings
from sagd.benchmark.report.question import END, Question
from sagd.benchmark.report.study import Study, metrics
from sagd.benchmark.report.styles import GUIDE, Styles
from sagd.benchmark.report.views import View

# An exact zero has no place on a log axis.
_ZERO = 1e-17
# The `near` span shows whole each curve that arrives within this many times the fastest, or the
# median, cost.
_OF_FASTEST, _OF_MEDIAN = 10.0, 2.5
_PAGE_LABELS = {"passes": "passes over the data", "time": "seconds, set-up included"}


def default_axes(study: Study, kind: str) -> list[tuple[str, str]]:
    """Return the y and x that a kind of plot shows, where a view names neither."""
    if kind == "test_curve":
        return [(x, "passes") for x in metrics(study.results) if not MEASURES[x].vanishes]
    if kind != "column_curve":
        return [("distance", "passes" if kind == "passes_curve" else "time")]
    own = study.own_columns
    axes = [*(("distance", name) for name in own), *((name, "passes") for name in own)]
    if any(contest.budget for contest in study.contests.values()) and study.has("steps"):
        axes += [("distance", "steps"), ("step", "steps")]
    return axes


def curve_panel(study: Study, problem: str, view: View, styles: Styles) -> Panel:
    contest, x, y = study.contests[problem], view.effort or "passes", view.metric or "distance"
    placings = study.placings(problem, _question(study, problem, view), x)
    entries = [entry for entry in placings.entries if entry.contender]
    drawn = {
        e: c for e in entries if (c := e.contender) and c.has(x) and c.has(contest.applying(y))
    }
    curves = [
        _names(study, view, entry, contender) | _points(contender, x, contest.applying(y))
        for entry, contender in sorted(drawn.items(), key=lambda item: styles.order(item[1].name))
    ]
    curves = [curve | styles.of(curve["name"]) for curve in curves]
    notes = _notes(placings, drawn, x, y)
    if contest.applying(y) == "distance" and not view.curves and (proven := _proven(drawn)):
        curves.append(_theory_curve(proven, x))
    is_near = view.span == "near" or not (
        view.span or view.plot_kind == "log_time_curve" or any(view.xlim)
    )
    if is_near and not placings.is_by_end and (end := _axis_end(placings, drawn)) < math.inf:
        curves = [
            only_points(x, [k == 0 or v <= end for k, v in enumerate(x["x"])]) for x in curves
        ]
        notes.append("span=full shows the slowest whole")
    measure, effort = contest.measure_of(y), contest.measure_of(x)
    scale = scale_of(view.plot_kind == "log_time_curve", measure.vanishes)
    texts: dict[str, Any] = {"xtext": _PAGE_LABELS.get(x, effort.text), "ytext": measure.text}
    is_judged = y in MEASURES and y != "nonzeros" and view.tune_by in (None, y)
    verdict = placings.verdict() if drawn and is_judged else ""
    return Panel(
        problem,
        curves,
        effort.on_paper,
        measure.on_paper,
        scale,
        verdict=verdict,
        notes=notes,
        **texts,
    )


def _question(study: Study, problem: str, view: View) -> Question:
    """Errors that vanish are all judged by the run's own measure, unless an accuracy is given."""
    metric = view.tune_by or view.metric or "distance"
    if metric in ("test_error", "test_loss"):
        return Question(view.accuracy or END, metric, view.settings)
    is_asked = metric in MEASURES and measure_of(metric).vanishes
    is_own = is_asked and (view.accuracy or study.contests[problem].budget)
    return Question(view.accuracy, metric if is_own else "distance", view.settings)


def _names(study: Study, view: View, entry: Entry, contender: Contender) -> Curve:
    is_marked = (view.effort or "passes") == "passes"
    plan, marks = contender.label.partition(" (q=")[2], study.marks(entry.family, view.settings)
    label = entry.label + ", at the grid's edge" * entry.is_at_edge + (plan and f" (q={plan}")
    return {
        "name": contender.name,
        "label": label + contender.marks * is_marked,
        "legend": study.legend(entry.family, view.settings) + marks * is_marked,
    }


def _points(contender: Contender, x: str, y: str) -> Curve:
    axes = {"x": contender.quantiles(column_of(x)), "y": contender.quantiles(column_of(y))}
    if y in MEASURES and MEASURES[y].vanishes:
        axes["y"] = axes["y"].clip(lower=_ZERO)
    is_drawn = np.isfinite(axes["x"]["median"] + axes["y"]["median"]).to_numpy()
    if x == "time" and not contender.has("step") and len(is_drawn) > 1:
        # A peer's first point is no run, and would draw progress that was never measured.
        is_drawn = is_drawn & (axes["x"].index > 0)
    curve = {axis: table["median"].to_numpy()[is_drawn].tolist() for axis, table in axes.items()}
    if contender.runs.count > 1:
        # Repetitions differ most in their times, if those are shown.
        axis = "x" if x == "time" else "y"
        for side in ("low", "high"):
            curve[f"{axis}_{side}"] = axes[axis][side].to_numpy()[is_drawn].tolist()
    return curve


def _notes(placings: Placings, drawn: dict[Entry, Contender], x: str, y: str) -> list[str]:
    contest, notes = placings.contest, []
    if contest.applying(y) != y:
        notes.append(f"x* may not be unique, so the {contest.measure_of(y).words} is shown")
    lacking = x if contest.has(contest.applying(y)) else y
    for entry in placings.entries:
        if entry.contender and entry not in drawn:
            notes.append(f"{entry.label}: no {contest.measure_of(lacking).words}")
        elif entry.remark or not entry.contender:
            notes.append(f"{entry.label}: {entry.remark or entry.fate}")
    skipped = [note for note in notes if note.endswith(SKIPPED)]
    if len(skipped) > 2:
        notes = [note for note in notes if note not in skipped] + [f"{len(skipped)} {SKIPPED}"]
    return notes + caveats.explain(x.marks for x in drawn.values()) * (x == "passes")


def _axis_end(placings: Placings, drawn: dict[Entry, Contender]) -> float:
    """Keep a slow curve from squeezing the competitive ones into a corner."""
    costs = {contender: placings.cost(contender).median for contender in drawn.values()}
    if not (finite := [cost for cost in costs.values() if cost < math.inf]):
        return math.inf
    reach = max(_OF_FASTEST * min(finite), _OF_MEDIAN * statistics.median(finite))
    ends = {x: x.quantiles(column_of(placings.effort))["median"].max() for x in costs}
    end = max(2 * min(finite), *(ends[x] for x in ends if costs[x] <= reach))
    return end if 1.5 * end < max(ends.values()) else math.inf


def _proven(drawn: dict[Entry, Contender]) -> Contender | None:
    """Return the contender whose promised rate is drawn: SAGD's, if a theorem covers it."""
    proven = [x for x in drawn.values() if x.has("rate")]
    return min(proven, key=lambda x: (x.family != "sagd", x.method == "gd", x.name), default=None)


def _theory_curve(contender: Contender, x: str) -> Curve:
    """Draw the promised slope from the same start; the theorem's constant is left out."""
    passes = contender.quantiles("objective_passes")["median"]
    distances = contender.size * np.exp(-contender.last["objective_rate"] * passes)
    return {
        "label": f"theory's rate for {contender.label}",
        "legend": f"theory's rate for {contender.family}",
        "x": contender.quantiles(column_of(x))["median"].tolist(),
        "y": distances.clip(lower=_ZERO).tolist(),
        **GUIDE,
    }
