"""A result's curves and figures, for Python. Each call takes the options of a view."""

from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd
from matplotlib.figure import Figure

from sagd.benchmark.report.arrangement import views_of
from sagd.benchmark.report.panel import Panel
from sagd.benchmark.report.panels import panels_of
from sagd.benchmark.report.paper import draw_panels, points_of
from sagd.benchmark.report.views import TABLES, View, read_view
from sagd.harness import checks

Results: TypeAlias = str | Path | pd.DataFrame


def curves(results: Results, view: str | None = None, **options: Any) -> pd.DataFrame:
    """Return a row for each plotted point.

    `results` is a result file or its table. `view` names a view, whose options `options` replace.
    The columns are `panel`, `curve`, `x`, `y`, `low`, `high`, `x_name` and `y_name`.
    """
    return points_of(_panels(results, view, options)[1])


def figure(results: Results, view: str | None = None, **options: Any) -> Figure:
    """Return the matplotlib figure of those curves, with an `Axes` for each panel."""
    whole, panels = _panels(results, view, options)
    return draw_panels(panels, whole.width, whole.columns, whole.height)


def _panels(
    results: Results, name: str | None, options: dict[str, Any]
) -> tuple[View, list[Panel]]:
    table = results if isinstance(results, pd.DataFrame) else pd.read_parquet(results)
    if name is not None:
        known = {view.name: view.given for view in views_of(table)}
        options = known[checks.one_of("view", name, known)] | options
    if (view := read_view(name or "", options)).plot_kind in TABLES:
        raise ValueError(f"{view.plot_kind} is a table, and has no curves")
    if not (panels := panels_of(table, view)):
        raise ValueError(f"these results have nothing to show in a {view.plot_kind}")
    return view, panels
