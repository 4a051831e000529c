import math
from typing import Any

import pandas as pd

from benchmark_utils.report.labels import parse, words
from benchmark_utils.report.problem_plot import (
    ACCURACIES,
    GUIDE_COLOUR,
    NO_MARKER,
    ProblemPlot,
    problems,
)
from benchmark_utils.report.repetitions import arrival
from benchmark_utils.text import as_text


class Plot(ProblemPlot):
    """Passes to an accuracy against tau, with tau* marked."""

    name = "tau_sweep"
    type = "scatter"
    options = {"problem": problems, "accuracy": ACCURACIES}

    def plot(self, df: pd.DataFrame, problem: str, accuracy: str) -> list[dict[str, Any]]:
        curves: list[dict[str, Any]] = []
        for family, passes in self._families(df, problem, accuracy).items():
            if taus := sorted(tau for tau in passes if math.isfinite(passes[tau])):
                points = {"x": taus, "y": [passes[tau] for tau in taus]}
                curves.append({"label": family, **points, **self.nth_style(len(curves))})
        if not curves:
            return []
        results = next(iter(self.solvers(df, problem).values()))
        best = int(results["objective_tau_star"].iloc[0])
        top = 1.1 * max(max(curve["y"]) for curve in curves)
        line = {"x": [best, best], "y": [0, top], "color": GUIDE_COLOUR, "marker": NO_MARKER}
        return [*curves, {"label": f"τ* = {best}", **line}]

    def get_metadata(self, df: pd.DataFrame, problem: str, accuracy: str) -> dict[str, Any]:
        missed = [
            f"{family} at τ = {', '.join(map(str, taus))}"
            for family, passes in self._families(df, problem, accuracy).items()
            if (taus := sorted(tau for tau in passes if math.isinf(passes[tau])))
        ]
        note = f"\nnot reached: {'; '.join(missed)}" if missed else ""
        labels = {"xlabel": "batch size τ", "ylabel": f"passes to |x - x*| ≤ {accuracy}"}
        return {"title": problem + note, "scale": "semilog-x", **labels}

    def _families(self, df: pd.DataFrame, problem: str, accuracy: str) -> dict[str, Any]:
        """Group the solvers that differ only in tau, and give the passes for each tau."""
        families: dict[str, dict[int, float]] = {}
        for results in self.solvers(df, problem).values():
            last = results.loc[results["stop_val"].idxmax()]
            parameters = parse(last["solver_name"])[1]
            if pd.notna(last["objective_tau"]) and last["method"] != "gd":
                family = " ".join(words(last["solver_name"], omit=("tau", "tau_scale")))
                if parameters.get("q") == "auto" and parameters.get("rule") == "theory":
                    is_kept = parameters.get("tau") == "auto"
                    family += f" (q={last['objective_q']:.3g})" if is_kept else " (best q for τ)"
                passes = arrival(results, float(accuracy)).passes
                families.setdefault(as_text(family), {})[int(last["objective_tau"])] = passes
        return families
