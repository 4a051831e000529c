"""The views that go with a result, the page's tabs for them, and their files."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from sagd.benchmark.hooks import configured_views
from sagd.benchmark.report import page
from sagd.benchmark.report.contest import listed_in
from sagd.benchmark.report.panels import check_column, panel_of, panels_of, parts_of
from sagd.benchmark.report.paper import save_csv, save_panels
from sagd.benchmark.report.ranking import ranking_table, save_ranking
from sagd.benchmark.report.selection import NothingToShowError, Selection
from sagd.benchmark.report.standings import Standings
from sagd.benchmark.report.study import Study, metrics
from sagd.benchmark.report.summary import left_out_table, save_summary, summary_table
from sagd.benchmark.report.tables import Table
from sagd.benchmark.report.views import PAGE_ONLY, TABLES, View, is_ours, read_view
from sagd.benchmark.wording.text import as_prose

# The plots that show a view which the page's own selectors cannot express.
OWN_FIGURE, OWN_TABLE = "own_figure", "own_table"
# The page acts on these options itself, or has no use for them.
_OF_PAGE = ("with_quantiles", "hidden_curves", *PAGE_ONLY)
_OF_FILES = ("plot_kind", "file", "columns", "width", "height")
# These have a file even without a view.
_ALWAYS_SAVED = ("passes_curve", "time_curve", "profile", "step_sweep", "tau_sweep")
# benchopt tells a plot nothing of the page that it is part of.
_own_views: dict[str, View] = {}


def views_of(results: pd.DataFrame) -> list[View]:
    """An experiment's own views are stored with its results, and come first."""
    own = _stored_views(results)
    given = own | {name: x for name, x in configured_views().items() if name not in own}
    views = [read_view(name, options) for name, options in given.items() if is_ours(options)]
    # Of an experiment, only its own figures are drawn.
    return [
        x if not own or x.name in own or x.plot_kind in TABLES else replace(x, file=False)
        for x in views
    ]


def arrange_page(results: pd.DataFrame, config: dict[str, Any], plots: dict[str, Any]) -> Any:
    """Return the page's `plots` and `plot_configs`. `config` holds the views that are not ours."""
    tabs: dict[str, Any] = {}
    _own_views.clear()
    for whole in views_of(results):
        try:
            for name, view in _tabs_of(results, whole).items():
                if tab := _plain_tab(results, view, plots.get(view.plot_kind)):
                    tabs[name] = tab
                elif _is_custom(view):
                    tabs[name] = _own_tab(results, name, view)
        except NothingToShowError as error:
            print(f"\nNo view {whole.name!r}: {error}.")
    listed = [x for x in config.get("plots") or plots if x not in (OWN_FIGURE, OWN_TABLE)]
    offered = [x for x in listed if getattr(plots.get(x), "has_content", lambda _: True)(results)]
    kinds = dict.fromkeys([*offered, *(tab["plot_kind"] for tab in tabs.values())])
    return config | {"plots": list(kinds), "plot_configs": tabs | config.get("plot_configs", {})}


def own_views(kind: str) -> dict[str, View]:
    """Return the views that this plot shows on the page that was last arranged."""
    return {name: view for name, view in _own_views.items() if _own_kind(view) == kind}


def table_of(results: pd.DataFrame, view: View, problem: str | None = None) -> Table:
    selection = Selection(results, view)
    study = selection.study.only(selection.problems)
    if view.plot_kind == "ranking":
        table = ranking_table(Standings(study, view.question))
    elif view.plot_kind == "summary":
        table = summary_table(selection.study, problem or selection.problems[0], view.question)
    else:
        table = left_out_table(study)
    return table if view.title is None else replace(table, title=as_prose(view.title))


def save_views(results: pd.DataFrame, folder: Path, kind: str) -> None:
    """Write the files of one kind of plot: the usual ones, and its views' over them."""
    views = {view.stem: view for view in _usual_views(results, kind)}
    views |= {view.stem: view for view in views_of(results) if view.plot_kind == kind}
    for stem, view in views.items():
        if stem is None:
            continue
        if ignored := [key for key in PAGE_ONLY if view.given.get(key)]:
            print(f"View {view.name!r}: only the page acts on {' and '.join(ignored)}.")
        try:
            _save(results, view, folder / stem)
        except NothingToShowError as error:
            print(f"No {stem}: {error}.")


def _stored_views(results: pd.DataFrame) -> dict[str, Any]:
    return {name: x for views in listed_in(results, "views") for name, x in views.items()}


def _usual_views(results: pd.DataFrame, kind: str) -> Iterator[View]:
    has_own = bool(_stored_views(results))
    if kind in ("ranking", "summary") or (kind in _ALWAYS_SAVED and not has_own):
        yield View(kind, kind)
    if kind in ("passes_curve", "time_curve") and not has_own:
        others = (x for x in metrics(results) if x not in ("distance", "relative_gap"))
        yield from (View(f"{kind}_{metric}", kind, metric=metric) for metric in others)


def _save(results: pd.DataFrame, view: View, stem: Path) -> None:
    if view.plot_kind not in TABLES:
        if parts_of(Study.of(results), view):
            save_panels(panels_of(results, view), stem, view.width, view.columns, view.height)
        return
    selection = Selection(results, view)
    check_column(selection.study, view.metric)
    if view.plot_kind == "ranking":
        standings = Standings(selection.study.only(selection.problems), view.question)
        save_ranking(standings, table_of(results, view), stem)
    elif view.plot_kind == "summary":
        save_summary(selection.study, selection.problems, view.question, stem)
    elif (table := table_of(results, view)).rows:
        save_csv(table.columns, table.texts, stem)


def _is_custom(view: View) -> bool:
    return bool(view.hidden_curves or view.given.keys() - {*_OF_PAGE, *_OF_FILES})


def _tabs_of(results: pd.DataFrame, view: View) -> dict[str, View]:
    """The page has one set of axes, so each of a view's panels is a tab."""
    name, study = as_prose(view.name).replace('"', "%22"), Study.of(results)
    if view.plot_kind in TABLES:
        check_column(study, view.metric)
        return {name: view}
    if not (parts := parts_of(study, view)) or not view.panels:
        return {name: view} if parts else {}
    return {name + f" ({k})" * (len(parts) > 1): part for k, part in enumerate(parts, 1)}


def _plain_tab(results: pd.DataFrame, view: View, plot: Any) -> dict[str, Any] | None:
    """Return the view as settings of its plot's selectors, if they can say all that it does."""
    if plot is None or view.panels or not plot.has_content(results):
        return None
    asked = {key: x for key, x in view.given.items() if key not in (*_OF_PAGE, *_OF_FILES)}
    if asked.pop("scale", plot.scale) != plot.scale and view.plot_kind not in TABLES:
        return None
    choices = plot.choices(results)
    if view.hidden_curves or not all(str(x) in choices.get(key, ()) for key, x in asked.items()):
        return None
    selectors = {f"{view.plot_kind}_{key}": str(value) for key, value in asked.items()}
    return _tab(view, view.plot_kind, plot.scale) | selectors


def _own_kind(view: View) -> str:
    return OWN_TABLE if view.plot_kind in TABLES else OWN_FIGURE


def _own_tab(results: pd.DataFrame, name: str, view: View) -> dict[str, Any]:
    kind, scale, selection = _own_kind(view), "linear", Selection(results, view)
    first = selection.problems[0]
    if kind == OWN_FIGURE:
        panel = panel_of(selection, first, parts_of(selection.whole, view)[0])
        scale = page.lines_metadata(panel)["scale"]
    _own_views[name] = view
    tab = _tab(view, kind, scale) | {f"{kind}_view": name}
    return tab | {f"{kind}_problem": first} if view.problem else tab


def _tab(view: View, kind: str, scale: str) -> dict[str, Any]:
    tab = {"plot_kind": kind, "scale": scale, "suboptimal_curve": False, "relative_curve": False}
    given = {key: view.given[key] for key in PAGE_ONLY if key in view.given}
    return tab | {"with_quantiles": view.with_quantiles} | given
