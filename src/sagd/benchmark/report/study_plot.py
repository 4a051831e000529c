"""The base classes of the plots, in the report or as files."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
from benchopt import BasePlot

from sagd.benchmark.hooks import PlotHooks, add_report_style, arrange_pages, mend_own_plots
from sagd.benchmark.report import page
from sagd.benchmark.report.arrangement import arrange_page, save_views, table_of
from sagd.benchmark.report.panel import Curve, Panel
from sagd.benchmark.report.panels import panel_of, parts_of
from sagd.benchmark.report.selection import Selection
from sagd.benchmark.report.study import Study
from sagd.benchmark.report.tables import Table
from sagd.benchmark.report.thinning import thinned
from sagd.benchmark.report.views import View, read_view

mend_own_plots()
arrange_pages(arrange_page)
# So that the curves' names, or a dozen rows of a table, are on the first screen.
add_report_style("""
#plot_container #plot_with_legend_container { height: max(540px, calc(100vh - 340px)); }
#legend_container > .mb-4 { margin-top: 0.5rem; margin-bottom: 0; }
#table_container td.gridjs-td { white-space: nowrap; padding: 5px 10px; }
#table_container td.gridjs-td[data-column-id="reason"],
#table_container td.gridjs-td[data-column-id="problem"] { white-space: normal; }
#table_container table.gridjs-table { table-layout: auto; }
#table_container th.gridjs-th {
  width: auto !important; min-width: 0 !important; padding: 8px 10px;
}
#table_container th .gridjs-th-content {
  white-space: normal; overflow: visible; width: auto; float: none; display: inline;
}
#table_container h2 { font-size: 1.05rem; line-height: 1.5rem; margin-bottom: 0.5rem; }
""")
# Controls that would say what is not so. Two change a curve under an unchanged label, and on a
# phone the page never updates the two others.
add_report_style("""
#change-relative-suboptimal-form-group,
#mobile-plot-form #scale-form-group,
#mobile-plot-form div:has(> div > #plot_kind) { display: none !important; }
""")


class StudyPlot(PlotHooks, BasePlot):
    """The page's selectors are the options of a view of this kind."""

    # The page takes a plot's own scale whenever the kind changes, so a kind has just one.
    scale = "linear"
    _latest: tuple[Any, ...] = (None, None, None)

    def has_content(self, results: pd.DataFrame) -> bool:
        """Otherwise the page leaves it out."""
        return True

    def choices(self, results: pd.DataFrame) -> dict[str, list[str]]:
        return {key: x(results) if callable(x) else x for key, x in self.options.items()}

    def view(self, results: pd.DataFrame, options: dict[str, Any]) -> View:
        given = {key: value for key, value in options.items() if key != "problem"}
        return read_view("", {"plot_kind": self.name, **given})

    def save(self, results: pd.DataFrame, folder: Path) -> None:
        save_views(results, folder, self.name)

    def content(self, results: pd.DataFrame, *values: Any, **options: Any) -> Any:
        """The page asks for the data and for its titles in turn."""
        options = dict(zip(self.options, values, strict=False)) | options
        options = {key: value for key, value in options.items() if value is not None}
        if self._latest[0] is not results or self._latest[1] != options:
            self._latest = (
                results,
                options,
                self.build(results, self.view(results, options), options.get("problem", "")),
            )
        return self._latest[2]

    def build(self, results: pd.DataFrame, view: View, problem: str) -> Any:
        part = parts_of(Study.of(results), view)[0]
        panel = panel_of(Selection(results, part), problem, part)
        panel.title = (
            panel.title if view.title is None else f"{view.title}: {panel.title}".strip(": ")
        )
        return panel


class LinePlot(StudyPlot):
    type = "scatter"

    def lines(self, results: pd.DataFrame, *values: Any) -> list[Curve]:
        panel = self.content(results, *values)
        is_thinned = Study.of(results).is_large and self.name != "profile"
        return thinned(page.lines(panel), "all" in values) if is_thinned else page.lines(panel)

    def get_metadata(self, df: pd.DataFrame, *values: Any, **options: Any) -> dict[str, Any]:
        panel: Panel = self.content(df, *values, **options)
        if Study.of(df).is_large and self.name != "profile":
            notes = [*panel.notes, "thinned; --no-html has every point"]
            panel = replace(panel, notes=notes)
        return page.lines_metadata(panel)


class TablePlot(StudyPlot):
    type = "table"

    def build(self, results: pd.DataFrame, view: View, problem: str) -> Table:
        return table_of(results, view, problem)

    def get_metadata(self, df: pd.DataFrame, *values: Any, **options: Any) -> dict[str, Any]:
        return dict(self.content(df, *values, **options).metadata())
