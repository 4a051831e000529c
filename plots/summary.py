import math
from pathlib import Path
from typing import Any

import pandas as pd

from benchmark_utils.report import tables
from benchmark_utils.report.paper import save_csv
from benchmark_utils.report.study import ACCURACIES, ALL, BEST, Contender, Study, problems, settings
from benchmark_utils.report.study_plot import StudyPlot
from benchmark_utils.report.tables import NONE
from sagd.harness import verdict

_COLUMNS = ["solver", "q", "τ", "step", "passes", "time", "speed-up", "set-up"]


class Plot(StudyPlot):
    """What each solver took to reach an accuracy: medians over repetitions, fastest first."""

    name = "summary"
    type = "table"
    options = {"problem": problems, "accuracy": ACCURACIES, "settings": settings}

    def plot(
        self, df: pd.DataFrame, problem: str, accuracy: str, settings: str = BEST
    ) -> list[list[str]]:
        ranked, saga_time = _ranked(df, problem, float(accuracy), settings)
        rows = [_row(label, x, float(accuracy), saga_time) for label, x in ranked.items()]
        for label in Study.of(df).contests[problem].without_curve(settings):
            rows.append([label, NONE, NONE, NONE, "diverged", NONE, NONE, NONE])
        return tables.for_report(rows, _COLUMNS)

    def get_metadata(
        self, df: pd.DataFrame, problem: str, accuracy: str, settings: str = BEST
    ) -> dict[str, Any]:
        first = Study.of(df).contests[problem].contenders[0]
        goal = min(float(accuracy), verdict.LEAST_GAIN * first.size)
        title = f"{problem} (L_max/mu = {first.last['objective_condition']:.3g}): "
        title += f"cost of |x - x*| ≤ {goal:.2g} or the rounding floor, and speed-up over SAGA"
        if (error := first.last["objective_reference_error"]) > goal:
            title += f"; x* itself is certified only to {error:.0e}"
        return tables.table_metadata(title, _COLUMNS)

    def save(self, results: pd.DataFrame, folder: Path) -> None:
        """Write every setting, with plain numbers."""
        rows = []
        for problem, contest in Study.of(results).contests.items():
            for accuracy in map(float, ACCURACIES):
                best = contest.shown(BEST, accuracy).values()
                saga_time = _ranked(results, problem, accuracy, BEST)[1]
                for label, x in _ranked(results, problem, accuracy, ALL)[0].items():
                    found = x.arrival(accuracy)
                    plan = (x.last[f"objective_{name}"] for name in ("q", "tau", "step"))
                    ratio = saga_time / found.time if max(saga_time, found.time) < math.inf else ""
                    which = problem, accuracy, label.partition(" (q=")[0], x in best
                    costs = found.passes, found.time, ratio, found.best_distance
                    rows.append([*which, *plan, *costs])
        columns = ["problem", "accuracy", "solver", "is_best", "q", "tau", "step"]
        columns += ["passes", "seconds", "speed-up", "best_distance"]
        save_csv(columns, rows, folder / self.name)


def _ranked(
    results: pd.DataFrame, problem: str, accuracy: float, settings: str
) -> tuple[dict[str, Contender], float]:
    """Return the contenders, fastest first, and the time of SAGA at its best setting."""
    contest = Study.of(results).contests[problem]
    shown = contest.shown(settings, accuracy)
    found = {label: contender.arrival(accuracy) for label, contender in shown.items()}
    order = sorted(shown, key=lambda label: (found[label].time, found[label].best_distance))
    sagas = (x for x in contest.shown(BEST, accuracy).values() if x.method == "saga")
    saga_time = next((saga.arrival(accuracy).time for saga in sagas), math.inf)
    return {label: shown[label] for label in order}, saga_time


def _row(label: str, contender: Contender, accuracy: float, saga_time: float) -> list[str]:
    own = contender.arrival(accuracy)
    q, tau, step = (contender.last[f"objective_{name}"] for name in ("q", "tau", "step"))
    passes, time, speed_up = "not reached", f"best {own.best_distance:.0e}", NONE
    if math.isfinite(own.time):
        passes = f"{own.passes:.0f}" if math.isfinite(own.passes) else NONE
        time, speed_up = tables.duration(own.time), tables.speed_up(saga_time / own.time)
        if own.reached < own.repetitions:
            time += f" ({own.reached} of {own.repetitions} runs)"
    # A peer does not tell its set-up from its steps.
    set_up = NONE if math.isnan(step) else tables.duration(own.set_up)
    plan = [tables.number(q), NONE if math.isnan(tau) else f"{tau:.0f}", tables.number(step)]
    return [label.partition(" (q=")[0], *plan, passes, time, speed_up, set_up]
