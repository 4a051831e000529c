import math
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from benchmark_utils.report.problem_plot import ACCURACIES, ProblemPlot, problems
from benchmark_utils.report.repetitions import Arrival, arrival

_COLUMNS = ["solver", "q", "τ", "step", "passes", "time", "speed-up", "set-up"]
_SAGA = "saga[step=auto]"
_NONE = "-"
_PAD = "\N{NO-BREAK SPACE}"


class Plot(ProblemPlot):
    """What each solver took to reach an accuracy: medians over repetitions, fastest first."""

    name = "summary"
    type = "table"
    options = {"problem": problems, "accuracy": ACCURACIES}

    def plot(self, df: pd.DataFrame, problem: str, accuracy: str) -> list[list[str]]:
        solvers = self.solvers(df, problem)
        arrivals = {label: arrival(results, float(accuracy)) for label, results in solvers.items()}
        lasts = {label: runs.loc[runs["stop_val"].idxmax()] for label, runs in solvers.items()}
        sagas = (arrivals[key].time for key in lasts if lasts[key]["solver_name"] == _SAGA)
        saga_time = next(sagas, math.inf)
        order = sorted(solvers, key=lambda key: (arrivals[key].time, arrivals[key].best_distance))
        rows = [_row(label, lasts[label], arrivals[label], saga_time) for label in order]
        # The report cuts a header short unless some cell below it is wider.
        headers = zip(rows[0], _COLUMNS, strict=True)
        rows[0] = [cell + _PAD * (2 * (len(name) - len(cell)) + 5) for cell, name in headers]
        return rows

    def get_metadata(self, df: pd.DataFrame, problem: str, accuracy: str) -> dict[str, Any]:
        point = next(iter(self.solvers(df, problem).values())).iloc[0]
        title = f"{problem} (L_max/mu = {point['objective_condition']:.3g}): "
        title += f"cost of |x - x*| ≤ {accuracy}, and speed-up over SAGA"
        if (error := point["objective_reference_error"]) > float(accuracy):
            title += f"; x* itself is certified only to {error:.0e}"
        # Ordering by a column past the last keeps the rows as they are.
        return {"title": title, "columns": _COLUMNS, "default_order_column": len(_COLUMNS)}

    def save(self, figure_data: dict[str, Any], stem: Path) -> None:
        rows = [[cell.replace(_PAD, " ").strip() for cell in row] for row in figure_data["data"]]
        pd.DataFrame(rows, columns=_COLUMNS).to_csv(f"{stem}.csv", index=False)
        figure = Figure(figsize=(10, 0.3 * (len(rows) + 1)))
        axes = figure.add_axes((0, 0, 1, 1), title=figure_data["title"])
        axes.axis("off")
        table = axes.table(rows, colLabels=_COLUMNS, bbox=axes.viewLim, cellLoc="left")
        table.auto_set_font_size(False)
        table.auto_set_column_width(range(len(_COLUMNS)))
        figure.savefig(f"{stem}.pdf", bbox_inches="tight")


def _row(label: str, last: pd.Series, own: Arrival, saga_time: float) -> list[str]:
    q, tau, step = (last[f"objective_{name}"] for name in ("q", "tau", "step"))
    passes, time, speed_up = "not reached", f"best {own.best_distance:.0e}", _NONE
    if math.isfinite(own.time):
        passes = f"{own.passes:.0f}" if math.isfinite(own.passes) else _NONE
        time = _duration(own.time)
        if own.reached < own.repetitions:
            time += f" ({own.reached} of {own.repetitions} runs)"
        if math.isfinite(saga_time) and own.time > 0:
            speed_up = f"{saga_time / own.time:.2f}x"
    # A peer does not tell its set-up from its steps.
    set_up = _NONE if math.isnan(step) else _duration(own.set_up)
    plan = [_number(q), _NONE if math.isnan(tau) else f"{tau:.0f}", _number(step)]
    return [label.partition(" (q=")[0], *plan, passes, time, speed_up, set_up]


def _number(value: float) -> str:
    """The report shows whatever reads as a number to four decimals, which hides a tiny one."""
    if math.isnan(value):
        return _NONE
    return f"≈{value:.2e}" if 0 < value < 1e-3 else f"{round(value, 4):g}"


def _duration(seconds: float) -> str:
    return f"{seconds:.3g}{_PAD}s" if seconds >= 0.9995 else f"{1e3 * seconds:.3g}{_PAD}ms"
