"""The cost of an accuracy, or the final error, against one parameter."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

from sagd.benchmark.report import caveats, labels
from sagd.benchmark.report.contest import Contest, number
from sagd.benchmark.report.panel import Curve, Panel, scale_of
from sagd.benchmark.report.placings import NOT_REACHED
from sagd.benchmark.report.question import END, STEPS, Question, tuned_keys
from sagd.benchmark.report.repetitions import Spread
from sagd.benchmark.report.study import Study
from sagd.benchmark.report.styles import GUIDE, Styles
from sagd.benchmark.report.views import View
from sagd.benchmark.wording.names import method_of
from sagd.benchmark.wording.text import as_text

Value = float | str
# The parameters that each stands for, its name in a paper, and a solver that would sweep it.
_OWN = {
    "step": (STEPS, "step scale", "saga[step_scale=[0.5,1,2,4]]"),
    "tau": (("tau", "tau_scale"), r"$\tau$", "sagd[tau_scale=[0.5,1,2,4]]"),
}
_ZERO = 1e-17


class _Point(NamedTuple):
    """The settings of one solver at one value, of which the best counts."""

    contest: Contest
    names: list[str]


def swept_parameters(study: Study) -> list[str]:
    """Return those of the solvers, and the numbers of the objective, that took several values."""
    tried: dict[tuple[str, str], set[str | None]] = defaultdict(set)
    for contest in study.contests.values():
        kin = [labels.parse(name) for name in contest.names]
        for method, key in {(method, key) for method, given in kin for key in given}:
            tried[method, key] |= {given.get(key) for other, given in kin if other == method}
    names = {key for (_, key), values in tried.items() if len(values) > 1}
    for problem, contest in study.contests.items():
        numeric = (key for key, text in contest.parameters.items() if not math.isnan(number(text)))
        names |= {key for key in numeric if len(_siblings(study, problem, key)) > 1}
    return sorted(names - {*STEPS, "tau", "tau_scale", "solver"})


def sweep_panel(study: Study, problem: str, view: View, styles: Styles) -> Panel:
    contest, effort = study.contests[problem], view.effort or "passes"
    parameter = (view.parameter or view.plot_kind.removesuffix("_sweep")).replace(
        "step_scale", "step"
    )
    groups, asked = _groups(study, problem, parameter, view), contest.posed(view.question)
    points = [point for group in groups.values() for point in group.values()]
    has_arrival = asked.accuracy != END and any(
        _height(x, asked, effort).median < math.inf for x in points
    )
    question = asked if has_arrival else Question(END, asked.metric, asked.settings)
    values = {value for group in groups.values() for value in group}
    is_numeric = all(isinstance(value, float) for value in values)
    places: Any = {
        x: x if is_numeric else k
        for k, x in enumerate(sorted(values, key=None if is_numeric else str))
    }
    curves = [
        _curve(label, group, places, question, effort, styles) for label, group in groups.items()
    ]
    curves = [curve for curve in curves if curve["x"] or curve["missed"]]
    measure, notes = contest.measure_of(asked.metric), caveats.explain(x["label"] for x in curves)
    ylabel, ytext = f"final {measure.on_paper}", f"final {measure.text}"
    if has_arrival:
        spent = contest.measure_of(effort).text
        ylabel = rf"{spent} to {measure.on_paper} $\leq {_power(float(asked.accuracy or 0))}$"
        ytext = f"{spent} to {measure.text} ≤ {asked.accuracy:g}"
    verdict = f"none reached {asked.accuracy:g}" if asked.accuracy != question.accuracy else ""
    _, xlabel, example = _OWN.get(parameter, ((), as_text(parameter), f"SOLVER[{parameter}=[...]]"))
    xtext = "step_scale" if parameter == "step" else as_text(parameter)
    if parameter == "step" and not any("step=auto" in name for x in points for name in x.names):
        xlabel = xtext = "step"
    if not curves:
        verdict = f"Nothing was swept. Try -s {example!r}"
    elif parameter == "tau" and not view.curves and any(curve["x"] for curve in curves):
        curves.append(_best_tau(contest, curves))
    scale = scale_of(
        is_numeric and all(x > 0 for x in places.values()), has_arrival or measure.vanishes
    )
    ticks = {place: f"{x:g}" if isinstance(x, float) else as_text(x) for x, place in places.items()}
    title = _title(study, problem, parameter)
    return Panel(title, curves, xlabel, ylabel, scale, xtext, ytext, verdict, notes, xticks=ticks)


def _groups(
    study: Study, problem: str, parameter: str, view: View
) -> dict[str, dict[Value, _Point]]:
    """A solver that ran at one batch size is shown beside a true sweep."""
    groups: dict[str, dict[Value, _Point]] = defaultdict(dict)
    swept = _OWN[parameter][0] if parameter in _OWN else (parameter,)
    for contest, name, value in _settings(study, problem, parameter):
        label = labels.plain_label(name, (*swept, *tuned_keys(name, view.settings)))
        given = labels.parse(name)[1]
        if parameter == "tau" and given.get("q") == "auto" and given.get("rule") == "theory":
            label += " (q kept)" if given.get("tau") == "auto" else " (best q for τ)"
        groups[label].setdefault(value, _Point(contest, [])).names.append(name)
    sweeps = {label: group for label, group in groups.items() if len(group) > 1}
    return dict(groups) if sweeps and parameter == "tau" else sweeps


def _settings(study: Study, problem: str, parameter: str) -> Iterator[tuple[Contest, str, Value]]:
    if siblings := _siblings(study, problem, parameter):
        for label, value in siblings.items():
            yield from ((study.contests[label], x, value) for x in study.contests[label].names)
        return
    contest = study.contests[problem]
    for name in contest.names:
        value = _tau_of(contest, name) if parameter == "tau" else contest.value_of(name, parameter)
        if value not in ("None", "nan") and not (isinstance(value, float) and math.isnan(value)):
            yield contest, name, value


def _siblings(study: Study, problem: str, parameter: str) -> dict[str, Value]:
    """If the parameter is a problem's, return its value in those that differ only in it."""
    columns = [x for x in (f"p_obj_{parameter}", f"p_dataset_{parameter}") if x in study.results]

    def rest(contest: Contest) -> list[Any]:
        parsed = (labels.parse(contest.rows[x].iloc[0]) for x in ("dataset_name", "objective_name"))
        return [(base, given | {parameter: ""}) for base, given in parsed]

    own = rest(study.contests[problem]) if columns else None
    texts = {
        x: str(y.rows[columns[0]].iloc[0])
        for x, y in study.contests.items()
        if own and rest(y) == own
    }
    values = {x: text if math.isnan(number(text)) else number(text) for x, text in texts.items()}
    return {label: value for label, value in values.items() if value not in ("None", "nan")}


def _tau_of(contest: Contest, name: str) -> float:
    """A setting that left no curve has the tau that it was given, or a multiple of the rule's."""
    if method_of(name) in ("gd", "fista"):
        return math.nan
    if name in contest.by_name:
        return float(contest.by_name[name].last["objective_tau"])
    given, rest = labels.parse(name)[1], labels.plain_label(name, (*STEPS, "tau_scale"))
    kin = [
        x for x in contest.contenders if labels.plain_label(x.name, (*STEPS, "tau_scale")) == rest
    ]
    scales = {x: float(labels.parse(x.name)[1].get("tau_scale", 1)) for x in kin if x.has("tau")}
    if not scales:
        return number(given.get("tau", ""))
    known = min(scales, key=lambda x: abs(math.log(scales[x])))
    ratio = float(given.get("tau_scale", 1)) / scales[known]
    return max(1.0, math.floor(known.last["objective_tau"] * ratio + 0.5) * 1.0)


def _height(point: _Point, question: Question, effort: str) -> Spread:
    if (best := point.contest.best_of(point.names, question)) is None:
        return Spread(math.inf, math.inf, math.inf)
    if question.accuracy == END:
        floor = _ZERO * point.contest.measure_of(question.metric).vanishes
        return Spread(*(max(x, floor) for x in best.ending(question.metric)))
    return best.effort(effort, float(question.accuracy or 0), question.metric)


def _curve(
    label: str,
    group: dict[Value, _Point],
    places: dict[Value, float],
    question: Question,
    effort: str,
    styles: Styles,
) -> Curve:
    found, missed, marks = {}, {}, set[str]()
    for value in sorted(group, key=places.__getitem__):
        contest, names = point = group[value]
        best, height = contest.best_of(names, question), _height(point, question, effort)
        marks |= set(best.marks if best and effort == "passes" else "")
        if height.median < math.inf:
            found[places[value]] = height
        elif height.median == math.inf:
            is_lost = best is None or 2 * best.lost >= best.runs.count
            missed[places[value]] = max(map(contest.fate, names)) if is_lost else NOT_REACHED
    name, label = (
        min((x for point in group.values() for x in point.names), key=styles.order),
        label + "".join(sorted(marks, reverse=True)),
    )
    heights = {
        "y": [x.median for x in found.values()],
        "y_low": [x.low for x in found.values()],
        "y_high": [x.high if x.high < math.inf else x.median for x in found.values()],
    }
    names_ = {"name": name, "label": label, "legend": label}
    return {**names_, "x": list(found), **heights, "missed": missed, **styles.of(name)}


def _best_tau(contest: Contest, curves: list[Curve]) -> Curve:
    best = int(contest.contenders[0].last["objective_tau_star"])
    heights = [y for curve in curves for y in curve["y"]]
    span = [min(heights) / 1.1, 1.1 * max(heights)]
    return {"label": f"τ* = {best}", "legend": "τ*", "x": [best] * 2, "y": span, **GUIDE}


def _title(study: Study, problem: str, parameter: str) -> str:
    others = [set(label.split(", ")) for label in _siblings(study, problem, parameter)]
    return ", ".join(word for word in problem.split(", ") if all(word in x for x in others))


def _power(accuracy: float) -> str:
    factor, exponent = f"{accuracy:.3e}".split("e")
    return (rf"{float(factor):g} \cdot " if float(factor) != 1 else "") + f"10^{{{int(exponent)}}}"
