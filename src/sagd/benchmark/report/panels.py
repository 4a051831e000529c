"""From a view to the panels that show it: which rows go where, and under what name and look."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from sagd.benchmark.report import styles
from sagd.benchmark.report.chosen import Row, Tuning
from sagd.benchmark.report.curves import curve_panel, curve_question, default_axes
from sagd.benchmark.report.labels import natural_order, shown
from sagd.benchmark.report.measures import Measure
from sagd.benchmark.report.panel import Curve, Panel
from sagd.benchmark.report.profiles import profile_panel
from sagd.benchmark.report.study import NothingToShowError, Question, Study, question_of
from sagd.benchmark.report.sweeps import parameter_of, sweep_panel, swept_parameters
from sagd.benchmark.report.views import CURVES, SWEEPS, View, with_twins
from sagd.benchmark.wording.text import as_text

_LOG_AXES = {"linear": (False, False), "semilog-x": (True, False), "loglog": (True, True)}


def parts_of(study: Study, whole: View) -> Iterator[View]:
    """Yield a view for each of its panels on one problem, with the axes filled in."""
    for view in whole.panels or [whole]:
        if view.plot_kind in CURVES:
            axes = default_axes(study, view.plot_kind)
            if view.metric or view.effort:
                y, x = axes[0] if axes else ("distance", "passes")
                axes = [(view.metric or y, view.effort or x)]
            yield from (replace(view, metric=y, effort=x) for y, x in axes)
        elif view.plot_kind == "sweep" and not view.parameter:
            yield from (replace(view, parameter=name) for name in swept_parameters(study))
        elif view.plot_kind == "profile" and not view.effort:
            is_by_end = view.accuracy == "end" or (study.has_budget and not view.accuracy)
            efforts = [x for x in ("time", "passes") if study.has(x)][: 1 if is_by_end else None]
            yield from (replace(view, effort=effort) for effort in efforts)
        else:
            yield view


def asked_by(study: Study, part: View) -> Question:
    if part.plot_kind in CURVES:
        return curve_question(study, part)
    return question_of(part, "passes" if part.plot_kind in SWEEPS else "time")


def panels_of(study: Study, view: View) -> list[Panel]:
    """Return every panel of a figure, in its order, even those that have no curve."""
    found, looks = [], styles.Styles(study, view)
    for place, part in enumerate(parts := list(parts_of(study, view))):
        draw = (
            curve_panel
            if part.plot_kind in CURVES
            else sweep_panel
            if part.plot_kind in SWEEPS
            else profile_panel
        )
        swept = with_twins([parameter_of(part)]) if part.plot_kind in SWEEPS else ()
        rows = [x for own in study.chosen(asked_by(study, part), part, swept).values() for x in own]
        panels = []
        for (rest, *facet), own in _facets(study, part, rows, swept).items():
            panels.append(panel := draw(study, part, own))
            _name(study, part, panel, own, facet)
            panel.slot = (
                place,
                *(
                    x
                    for x, key in zip(facet, (part.row, part.col), strict=True)
                    if key and _is_of_solver(study, key)
                ),
            )
            if len(parts) > 1 and part.title is not None:
                panel.name += f", {part.title}"
            panel.col = facet[1]
            row, col = map(natural_order, facet)
            found.append(((rest, place, row, col) if part.col else (rest, row, place), panel))
        _dress(study, part, panels, looks, swept)
    return [panel for _, panel in sorted(found, key=lambda item: item[0])]


def _is_of_solver(study: Study, key: str) -> bool:
    return key == "method" or any(key in x.values for x in study.solvers)


def _facets(
    study: Study, view: View, rows: list[Row], swept: tuple[str, ...]
) -> dict[Any, list[Row]]:
    """Problems that differ only in what a view spreads out share a panel, or a grid of them."""
    for key in filter(None, (view.hue, view.style, view.col, view.row)):
        if all(study.parameter(row, key) is None for row in rows):
            raise NothingToShowError(f"no solver or problem here has a parameter {key!r}")
    free, groups, order = {*view.semantics, *swept}, defaultdict(list), dict[str, int]()
    for row in rows:
        posing = study.problems[row.problem]["posing"]
        omitted = free | {"dataset"} | set(posing.named if "dataset" in free else ())
        rest = repr([item for item in posing.values.items() if item[0] not in omitted])
        is_merged = view.plot_kind == "profile" or "problem" in free
        facet = (study.parameter(row, key) if key else None for key in (view.row, view.col))
        place = order.setdefault("" if is_merged else rest, len(order))
        groups[(place, *facet)].append(row)

    def covers(wider: Any, key: Any) -> bool:
        return wider != key and all(x in (None, y) for x, y in zip(wider, key, strict=True))

    # A solver without the panels' parameter is shown in each of them.
    kept = [key for key in groups if not any(covers(key, other) for other in groups)]
    return {
        key: groups[key] + [x for other in groups if covers(other, key) for x in groups[other]]
        for key in kept
    }


def _name(study: Study, view: View, panel: Panel, rows: list[Row], facet: list[Any]) -> None:
    panel.problems = tuple(dict.fromkeys(row.problem for row in rows))
    words = [x.split(", ") for x in panel.problems]
    shared = [word for word in words[0] if all(word in x for x in words)]
    pairs = zip((view.row, view.col), facet, strict=True)
    own = [_pair(key, x) for key, x in pairs if key and x is not None and _is_of_solver(study, key)]
    panel.name = panel.name or ", ".join([*shared, *own])
    panel.title = "" if view.title is None else study.filled(view.title, rows[:1]) or " "
    panel.limits = view.xlim, view.ylim
    panel.is_log = _LOG_AXES.get(view.scale, (False, True)) if view.scale else panel.is_log
    panel.x = panel.x if view.xlabel is None else Measure(view.xlabel)
    panel.y = panel.y if view.ylabel is None else Measure(view.ylabel)
    panel.notes += study.gap_notes(view.metric or "distance", panel.problems)


def _pair(key: str, value: Any) -> str:
    return as_text(
        shown(value) if key in ("method", "dataset", "problem") else f"{key}={shown(value)}"
    )


def _dress(
    study: Study, view: View, panels: list[Panel], looks: styles.Styles, swept: tuple[str, ...]
) -> None:
    """Give each curve its name and its look."""
    tuning, facets = (
        Tuning(view.settings, view.semantics),
        with_twins(filter(None, (view.col, view.row))),
    )
    kin: dict[Any, list[Curve]] = defaultdict(list)
    for panel in panels:
        panel.curves.sort(
            key=lambda x: (
                (styles.entry_of(view, x.row.setting)[0], natural_order(x.legend))
                if x.row
                else (len(view.curves) + 1,)
            )
        )
        panel.curves = [x.only(x.points[0] > 0) if panel.is_log[0] else x for x in panel.curves]
        for curve in panel.curves:
            if not view.with_quantiles:
                curve.points[2:] = curve.points[int(not curve.is_spread_in_x)]
            if not (row := curve.row):
                curve.look = styles.GUIDE
                continue
            omit = (*tuning.keys(row.setting), *facets, *swept)
            number = looks.number(view, row.setting, (*omit, "step", "step_scale"))
            posed = tuple(
                _pair(x, study.parameter(row, x))
                for x in (view.hue, view.style)
                if x and not _is_of_solver(study, x)
            )
            kin[number, row.setting.label(omit) + curve.legend.partition(" (")[2], posed].append(
                curve
            )
    every = [x.row for curves in kin.values() for x in curves]
    levels = {
        key: sorted({study.parameter(x, key) for x in every}, key=natural_order)
        for key in (view.hue, view.style)
        if key
    }
    for key, curves in kin.items():
        # The settings of a family share its colour, and differ in marker and dashes.
        number, variant = (
            key[0],
            sorted((x for x in kin if x[0] == key[0]), key=natural_order).index(key),
        )
        for curve in curves:
            hue, style = (
                levels[x].index(study.parameter(curve.row, x)) if x else None
                for x in (view.hue, view.style)
            )
            look = (
                styles.colour(number)
                | styles.stroke(number + variant)
                | curve.look
                | looks.given(number)
            )
            look |= styles.colour(hue) if hue is not None else {}
            curve.look = look | (styles.stroke(style) if style is not None else {})
            given = styles.entry_of(view, curve.row.setting)[1]
            curve.look |= {name: x for name, x in given.items() if name != "label"}
            if "label" in given:
                curve.legend = study.filled(str(given["label"]), [x.row for x in curves])
                curve.label, curve.detail, curve.marks = (
                    study.filled(str(given["label"]), [curve.row]),
                    "",
                    "",
                )
                curve.is_users = True
                continue
            for word in set(curve.row.setting.words()) - set(curve.row.setting.words(facets)):
                curve.legend, curve.label = (
                    re.sub(rf" {re.escape(word)}(?![^ ,])", "", x)
                    for x in (curve.legend, curve.label)
                )
            curve.legend, curve.label = (
                ", ".join([x, *key[2]]) for x in (curve.legend, curve.label)
            )
