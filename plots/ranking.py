import math
from pathlib import Path
from typing import Any

import pandas as pd

from benchmark_utils.report import tables
from benchmark_utils.report.paper import save_csv, save_latex
from benchmark_utils.report.standings import PENALTY, Standing, standings
from benchmark_utils.report.study import ACCURACIES, BEST, Study, problems, settings
from benchmark_utils.report.study_plot import StudyPlot

_LEADING = ["solver", "solved", "speed-up"]
_PROBLEMS_PER_TABULAR = 3


class Plot(StudyPlot):
    """Every solver on every problem: the time to an accuracy, and the mean speed-up."""

    name = "ranking"
    type = "table"
    options = {"accuracy": ACCURACIES, "settings": settings}

    def plot(self, df: pd.DataFrame, accuracy: str, settings: str = BEST) -> list[list[str]]:
        return tables.for_report(_rows(df, accuracy, settings), [*_LEADING, *problems(df)])

    def get_metadata(self, df: pd.DataFrame, accuracy: str, settings: str = BEST) -> dict[str, Any]:
        return tables.table_metadata(_title(df, accuracy, settings), [*_LEADING, *problems(df)])

    def save(self, results: pd.DataFrame, folder: Path) -> None:
        accuracy, names = ACCURACIES[0], problems(results)
        numbers = [
            [x.title, x.solved, len(x.arrivals), x.speed_up, *map(x.costs("time").get, names)]
            for x in standings(Study.of(results), BEST, float(accuracy))[0]
        ]
        save_csv(["solver", "solved", "taken", "speed-up", *names], numbers, folder / self.name)
        columns, rows = [*_LEADING, *names], _rows(results, accuracy, BEST)
        cuts = [slice(1, 3)] + [
            slice(k, k + _PROBLEMS_PER_TABULAR)
            for k in range(3, len(columns), _PROBLEMS_PER_TABULAR)
        ]
        blocks: Any = [
            (columns[:1] + columns[cut], [row[:1] + row[cut] for row in rows]) for cut in cuts
        ]
        save_latex(blocks, _title(results, accuracy, BEST), folder / self.name)


def _rows(results: pd.DataFrame, accuracy: str, settings: str) -> list[list[str]]:
    return [
        [
            standing.title,
            f"{standing.solved} of {len(standing.arrivals)}",
            tables.speed_up(standing.speed_up),
            *(_cell(standing, problem) for problem in problems(results)),
        ]
        for standing in standings(Study.of(results), settings, float(accuracy))[0]
    ]


def _cell(standing: Standing, problem: str) -> str:
    if problem not in standing.arrivals:
        return "n/a"
    if (found := standing.arrivals[problem]) is None:
        return "diverged"
    if found.time == math.inf:
        return "not reached"
    return tables.duration(found.time) + "†" * (problem in standing.at_edge)


def _title(results: pd.DataFrame, accuracy: str, settings: str) -> str:
    solvers, baseline = standings(Study.of(results), settings, float(accuracy))
    first, count = solvers[0], len(problems(results))
    compared = f"{_counted(len(solvers), 'solver')} on {_counted(count, 'problem')}"
    verdict = "No solver got there."
    if first.solved:
        rivals = [standing.costs("time") for standing in solvers[1:]]
        wins = sum(
            all(time < rival.get(problem, math.inf) for rival in rivals)
            for problem, time in first.costs("time").items()
            if time < math.inf
        )
        verdict = f"{first.title} leads: it solves {first.solved} and is the fastest on {wins}"
        if first is not baseline and first.speed_up > 0:
            verdict += f", with {tables.speed_up(first.speed_up)} the speed of {baseline.title}"
    notes = [f"Speed-up is a geometric mean over {baseline.title}."]
    if any(standing.solved < len(standing.arrivals) for standing in solvers):
        notes.append(f"A miss costs {PENALTY} times the slowest success.")
    if any(len(standing.arrivals) < count for standing in solvers):
        notes.append("n/a: not run there.")
    if any(standing.at_edge for standing in solvers):
        notes.append("†: best step at the grid's edge.")
    lines = [f"Time to |x - x*| ≤ {accuracy}, for {compared}", verdict]
    return "\n".join([*lines, " ".join(notes)])


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"
