"""From a view and a table of results to the panels that show it."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from sagd.benchmark.report import labels
from sagd.benchmark.report.curves import curve_panel, default_axes
from sagd.benchmark.report.measures import KNOWN, MEASURES
from sagd.benchmark.report.panel import Curve, Panel, only_points
from sagd.benchmark.report.profiles import profile_panel
from sagd.benchmark.report.selection import NothingToShowError, Selection
from sagd.benchmark.report.study import Study
from sagd.benchmark.report.styles import Styles
from sagd.benchmark.report.sweeps import sweep_panel, swept_parameters
from sagd.benchmark.report.views import CURVES, View


def parts_of(study: Study, view: View) -> list[View]:
    """Return a view for each of its panels on one problem, with the axes filled in."""
    parts = [part for panel in view.panels or [view] for part in _filled(study, panel)]
    for name in (name for part in parts for name in (part.metric, part.effort, part.tune_by)):
        check_column(study, name)
    return parts


def check_column(study: Study, name: str | None) -> None:
    if name and not study.has(name):
        known = {*KNOWN, *MEASURES, *study.own_columns} - {"name"}
        present = ", ".join(sorted(filter(study.has, known)))
        raise NothingToShowError(f"these results have no {name!r}; they have {present}")


def panel_of(selection: Selection, problem: str, part: View) -> Panel:
    study, styles = selection.study, Styles(selection.whole, part.settings, selection.study.names)
    if part.plot_kind == "profile":
        panel = profile_panel(study, part, styles)
    else:
        draw = curve_panel if part.plot_kind in CURVES else sweep_panel
        panel = draw(study, problem, part, styles)
    panel.scale, panel.xlim, panel.ylim = part.scale or panel.scale, part.xlim, part.ylim
    if part.xlabel is not None:
        panel.xlabel = panel.xtext = part.xlabel
    if part.ylabel is not None:
        panel.ylabel = panel.ytext = part.ylabel
    hidden = part.hidden_curves
    curves = [x for x in panel.curves if x["legend"] not in hidden and x["label"] not in hidden]
    curves.sort(key=lambda curve: selection.rank(curve.get("name", "")))
    panel.curves = [_dressed(curve, selection, part, panel.is_log[0]) for curve in curves]
    return panel


def panels_of(results: pd.DataFrame, view: View) -> list[Panel]:
    """Return every panel of a figure. Titles and legends leave out what all of them share."""
    found: list[tuple[int, View, Panel]] = []
    parts = parts_of(Study.of(results), view)
    for part in parts:
        selection = Selection(results, part)
        problems = selection.problems[: 1 if part.plot_kind == "profile" else None]
        # The problems of a sweep over one of their own parameters share a panel.
        panels = {(x := panel_of(selection, problem, part)).title: x for problem in problems}
        found += [(row, part, x) for row, x in enumerate(panels.values()) if x.curves]
    titles = labels.without_shared({panel.title for _, _, panel in found}, ", ")
    legends = {x["legend"] for _, _, panel in found for x in panel.curves if _is_named_by_us(x)}
    short = _short_legends(legends)
    for _, part, panel in found:
        panel.problem = panel.title
        panel.title = titles[panel.title] if part.title is None else part.title
        for curve in filter(_is_named_by_us, panel.curves):
            curve["legend"] = short[curve["legend"]]
    return [panel for _, _, panel in sorted(found, key=lambda item: item[0])]


def _filled(study: Study, view: View) -> Iterator[View]:
    kind = view.plot_kind
    if kind in CURVES:
        axes = default_axes(study, kind)
        if view.metric or view.effort:
            y, x = axes[0] if axes else ("distance", "passes")
            axes = [(view.metric or y, view.effort or x)]
        yield from (replace(view, metric=y, effort=x) for y, x in axes)
    elif kind == "sweep" and not view.parameter:
        yield from (replace(view, parameter=name) for name in swept_parameters(study))
    elif kind == "profile" and not view.effort:
        is_by_end = study.posed(view.question).accuracy == "end"
        efforts = [x for x in ("time", "passes") if study.has(x)][: 1 if is_by_end else None]
        yield from (replace(view, effort=effort) for effort in efforts)
    else:
        yield view


def _dressed(curve: Curve, selection: Selection, view: View, is_log_x: bool) -> Curve:
    if "name" in curve and (label := selection.label(curve["name"])) is not None:
        curve = curve | {"legend": label, "is_users": True}
    if not view.with_quantiles:
        curve = {key: x for key, x in curve.items() if not key.endswith(("_low", "_high"))}
    return only_points(curve, [x > 0 for x in curve["x"]]) if is_log_x else curve


def _is_named_by_us(curve: Curve) -> bool:
    return "name" in curve and not curve.get("is_users")


def _short_legends(legends: set[str]) -> dict[str, str]:
    """A legend is a solver with its parameters, and then any remarks."""
    heads = {text: labels.SETTING.match(text)[0] for text in legends}  # type: ignore[index]
    short = labels.without_shared(set(heads.values()), " ")
    return {text: short[head] + text.removeprefix(head) for text, head in heads.items()}
