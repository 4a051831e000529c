"""The tables: methods by problems, one problem in full, and what was left out."""

import math
from collections import defaultdict
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import pandas as pd

from sagd.benchmark.report import points
from sagd.benchmark.report.chosen import ALL, BEST, NOT_REACHED, Row
from sagd.benchmark.report.curves import default_axes
from sagd.benchmark.report.labels import without_shared
from sagd.benchmark.report.panel import explain, joint, verdict
from sagd.benchmark.report.points import SKIPPED
from sagd.benchmark.report.runs import ACCURACY, END
from sagd.benchmark.report.settings import ENOUGH_REPETITIONS
from sagd.benchmark.report.standings import PENALTY, Standing, Standings
from sagd.benchmark.report.study import Question, Study, question_of
from sagd.benchmark.report.styles import entry_of
from sagd.benchmark.report.views import View
from sagd.benchmark.wording.numbers import NONE, amount, counted, duration, number, speed_up

HOW_TO_REPEAT = "run with -r 5 to repeat them"
_SPREADS = {
    "range": "the range",
    "sd": "the standard deviation",
    "se": "the standard error",
    "ci": "a 95% interval",
}
_SIGNS = {
    SKIPPED: "see Left out for the reason",
    "†": "its best setting is at the grid's edge",
    "n/a": "not run there",
}


class Cell(NamedTuple):
    text: str
    key: float | None = None  # by which its column sorts, if not by the text
    is_bold: bool = False
    is_users: bool = False  # then it may hold mathematics


@dataclass
class Table:
    title: str
    columns: list[str]
    rows: list[list[Cell]]
    notes: list[str] = field(default_factory=list)
    # The same in plain numbers, for a CSV file.
    numbers: Any = None


def result_of(row: Row, asked: Question) -> str:
    """Return its end or its cost, with their spread unless that is of a time."""
    if row.is_by_end:
        text = amount(row.end, row.end_low, row.end_high, asked.errorbar)
        return text + row.marks * (row.budget > 0)
    if asked.effort == "time" and asked.errorbar == "range":
        return duration(row.effort)
    text = amount(row.effort, row.effort_low, row.effort_high, asked.errorbar)
    return text + row.marks * (asked.effort == "passes")


def subject_of(study: Study, asked: Question, is_by_end: bool, form: str = "words") -> str:
    measure = getattr(study.measure(asked.metric), form)
    if is_by_end:
        budgets = {x["posing"].values.get("budget") for x in study.problems.values()}
        after = f" after {min(budgets):g} passes" if study.has_budget and len(budgets) == 1 else ""
        return f"{'Best' if asked.best_so_far else 'Final'} {measure}{after}"
    goal = f"{asked.accuracy or ACCURACY:g}"
    reached = (
        f"a {measure} of {goal}"
        if form == "words"
        else f"{measure} {'>=' if study.sign(asked.metric) < 0 else '<='} {goal}"
    )
    return f"{asked.effort.capitalize()} to {reached}"


def ranking_table(study: Study, view: View) -> Table:
    """A `table` has just the problems' columns, and a `ranking` sums them up too."""
    asked = question_of(view)
    if not asked.accuracy and study.has("budget") and not study.has_budget:
        asked = asked._replace(accuracy=ACCURACY)
    table = Standings(study.chosen(asked, view), asked.effort)
    headers, is_ranking = without_shared(table.chosen, ", "), view.plot_kind == "ranking"
    solvers = table.solvers
    if not is_ranking:
        solvers = sorted(
            solvers, key=lambda x: entry_of(view, next(iter(x.rows.values())).setting)[0]
        )
    rows, numbers = [], []
    for standing in solvers:
        label = entry_of(view, next(iter(standing.rows.values())).setting)[1].get("label")
        name = (
            standing.legend
            if label is None
            else study.filled(str(label), list(standing.rows.values()))
        )
        overall, plain = _overall(table, standing) if is_ranking else ([], {})
        own = [_cell(standing.rows.get(x), asked, table.is_by_end) for x in headers]
        rows.append([Cell(name, is_users=label is not None), *overall, *own])
        numbers.append({"solver": name, **plain})
        for problem, row in standing.rows.items():
            key = "end" if table.is_by_end else "effort"
            values = {x: getattr(row, f"{key}_{x}".strip("_")) for x in ("", "low", "high")}
            values |= {"setting": row.label, "fate": row.fate}
            numbers[-1] |= {f"{headers[problem]} {k}".strip(): x for k, x in values.items()}
    title = subject = subject_of(study, asked, table.is_by_end)
    first = next(iter(table.chosen.values()))[0]
    if table.is_by_end and first.goal > 0:
        title = f"No solver reached {asked.accuracy or ACCURACY:g}. {title}"
    title += f", for {counted(len(solvers), 'solver')} on {counted(len(headers), 'problem')}"
    shared = [x for x in first.problem.split(", ") if x not in headers[first.problem].split(", ")]
    title += f" ({', '.join(shared)})" * bool(shared) + f"\n{_verdict(table)}" * is_ranking
    leading = ["wins", "mean place"] if table.is_by_end else ["solved", "speed-up"]
    notes = [f"{subject}.", *_notes(study, table, asked, rows, is_ranking)]
    return Table(
        title,
        ["solver", *leading * is_ranking, *headers.values()],
        rows,
        notes,
        pd.DataFrame(numbers),
    )


def _overall(table: Standings, standing: Standing) -> tuple[list[Cell], dict[str, Any]]:
    taken, wins, solved = len(standing.places), standing.wins, len(standing.solved)
    if table.is_by_end:
        place = f"{standing.mean_place:.1f} of {len(table.solvers)}" if taken else NONE
        cells = [Cell(f"{wins} of {taken}", wins), Cell(place, standing.mean_place)]
        return cells, {"wins": wins, "taken": taken, "mean place": standing.mean_place}
    is_tied = standing is not table.baseline and table.tie(standing, table.baseline)
    speed = Cell(speed_up(standing.speed_up) + ", tie" * is_tied, standing.speed_up)
    return [Cell(f"{solved} of {taken}", solved), speed], {
        "solved": solved,
        "taken": taken,
        "speed-up": standing.speed_up,
    }


def _cell(row: Row, asked: Question, is_by_end: bool) -> Cell:
    if row is None or row.fate:
        return Cell(row.fate + f" ({row.remark})" * bool(row.remark) if row else "n/a", math.inf)
    text = result_of(row, asked) + "†" * row.is_at_edge + _remarks(row)
    if row.legend != row.label:
        text += f" [{' '.join(x for x in row.label.split() if x not in row.family.split())}]"
    if row.is_by_end and not is_by_end:
        return Cell(f"{NOT_REACHED}, ends at {text}", math.inf)
    return Cell(text, row.end if is_by_end else row.effort, is_bold=row.place == 1)


def _remarks(row: Row) -> str:
    return ", tie" * (row.is_tied and row.place == 1) + f" ({row.remark})" * bool(row.remark)


def _verdict(table: Standings) -> str:
    first, *level = table.leaders
    text = joint([x.legend for x in table.leaders], "leads")
    if table.is_by_end:
        return text + f": it is clearly the best on {first.wins}" * (not level)
    if level:
        return f"{text}: each solves {len(first.solved)}, and the runs cannot tell them apart"
    wins = sum(row.place == 1 and not row.is_tied for row in first.solved.values())
    text += f": it solves {len(first.solved)} and is clearly the fastest on {wins}"
    has_ratio = first is not table.baseline and first.speed_up > 0
    return (
        text + f", with {speed_up(first.speed_up)} the speed of {table.baseline.legend}" * has_ratio
    )


def _notes(
    study: Study, table: Standings, asked: Question, rows: list[list[Cell]], has_mean: bool
) -> list[str]:
    cells = "|".join(cell.text for row in rows for cell in row[1:])
    least = min((x.n_runs for own in table.chosen.values() for x in own if not x.fate), default=0)
    advice = f"; {HOW_TO_REPEAT}" * (least < ENOUGH_REPETITIONS)
    has_spread = table.is_by_end or (asked.effort, asked.errorbar) != ("time", "range")
    has_speed = has_mean and not table.is_by_end
    rivals = "the best or the baseline" if has_speed else "the best"
    notes = {
        f"Each is a {asked.estimator}, with {_SPREADS[asked.errorbar]}{advice}": has_spread,
        "The runs differ in length; erm[budget=30] gives each as many passes": table.is_by_end
        and not study.has_budget,
        f"Speed-up is a geometric mean over {table.baseline.legend}": has_speed,
        f"A miss costs {PENALTY} times the slowest success": has_speed
        and any(len(x.solved) < len(x.places) for x in table.solvers),
        f"Tie: the runs cannot tell it from {rivals}{advice}": ", tie" in cells,
        **dict.fromkeys([*explain(cells), *study.gap_notes(asked.metric, table.chosen)], True),
        **{f"{sign}: {meaning}": sign in cells for sign, meaning in _SIGNS.items()},
    }
    return [f"{note}." for note, applies in notes.items() if applies]


def summary_table(study: Study, view: View, problem: str) -> Table:
    asked = question_of(view)._replace(effort="time")
    rows, facts = study.chosen(asked, view).get(problem, []), study.problems[problem]
    is_by_end, saga = (
        all(x.is_by_end for x in rows),
        _saga_times(study, asked).get(problem, math.nan),
    )
    # The measures that do not vanish are always given at the end.
    finals = {
        x: {
            y.setting: y for y in study.settings_on(asked._replace(metric=x, accuracy=END), problem)
        }
        for x in [asked.metric] * is_by_end + [y for y, _ in default_axes(study, "test_curve")]
    }
    finals = {
        k: own for k, own in finals.items() if any(math.isfinite(x.end) for x in own.values())
    }
    columns = [
        "solver",
        "q",
        "tau",
        "step",
        "passes",
        "time",
        *["speed-up", "set-up"] * (not is_by_end),
    ]
    columns += [f"final {study.measure(x, problem).words}" for x in finals]
    cells = []
    for row in rows:
        own = [
            Cell(row.label + ", at the grid's edge" * row.is_at_edge),
            *(Cell(number(x), x) for x in (row.q, row.tau, row.step)),
        ]
        passes, time = (row.spent_passes, row.spent_time) if is_by_end else (row.passes, row.time)
        if row.fate and not (is_by_end and time >= 0):
            end = amount(row.end, row.end_low, row.end_high) + _remarks(row)
            own += [
                Cell(row.fate, math.inf),
                Cell(f"ends at {end}" if math.isfinite(row.end) else NONE, math.inf),
            ]
        else:
            text = (f"{passes:.0f}" if passes >= 10 else f"{passes:.2g}") + row.marks
            share = f" ({row.n_reached} of {row.n_runs} runs)" * (
                not is_by_end and row.n_reached < row.n_runs - row.n_lost
            )
            own += [
                Cell(text if passes >= 0 else NONE, passes),
                Cell(duration(time) + _remarks(row) + share, time),
            ]
        if not is_by_end:
            # A peer does not tell its set-up from its steps.
            ratio, set_up = (
                saga / (time or math.nan),
                duration(row.set_up) if row.step > 0 and row.set_up >= 0 else NONE,
            )
            own += [Cell(speed_up(ratio), ratio), Cell(set_up, row.set_up)]
        ends = [x[row.setting] for x in finals.values()]
        cells.append(
            own + [Cell(amount(x.end, x.end_low, x.end_high, asked.errorbar), x.end) for x in ends]
        )
    title = problem + f" (L_max/mu = {facts['condition']:.3g})" * (facts["condition"] > 0)
    if is_by_end:
        title += ": where each run ends"
    else:
        title += f": cost of a {study.measure(asked.metric, problem).words} of {rows[0].goal:.2g}"
        title += " or the rounding floor, and speed-up over SAGA"
        title += f"; x* itself is certified only to {facts['reference_error']:.0e}" * (
            facts["reference_error"] > rows[0].goal
        )
    notes = explain(x.marks for x in rows) + [
        f"{x.setting.label()} failed: {x.reason}"
        for x in study.settings_on(asked, problem)
        if x.loss == points.FAILED
    ]
    told = [verdict(rows, "time", study.sign(asked.metric))] if rows else []
    return Table("\n".join([title, *told, *notes]), columns, cells)


def every_setting(study: Study, view: View) -> pd.DataFrame:
    """Return the numbers of summary.csv."""
    asked, found = question_of(view)._replace(effort="time"), []
    for accuracy in [asked.accuracy] if isinstance(asked.accuracy, float) else (ACCURACY, 1e-6):
        own = asked._replace(accuracy=accuracy)
        tuned = study.chosen(asked if asked.accuracy or study.has_budget else own, view)
        best, saga = (
            {
                (x.problem, x.setting)
                for rows in tuned.values()
                for x in rows
                if not x.fate or x.fate == NOT_REACHED
            },
            _saga_times(study, own),
        )
        for problem, rows in study.chosen(own, replace(view, settings=ALL)).items():
            measure = (
                study.problems[problem]["judged_by"] if own.metric == "distance" else own.metric
            )
            for x in (x for x in rows if x.fate != SKIPPED):
                ratio = saga.get(problem, math.nan) / x.time if 0 < x.time < math.inf else math.nan
                caveat = "; ".join(filter(None, [*explain(x.marks), x.remark or x.loss]))
                costs = x.q, x.tau, x.step, x.passes, x.time, ratio, x.best
                found.append(
                    [
                        problem,
                        accuracy,
                        x.setting.label(),
                        (problem, x.setting) in best,
                        *costs,
                        measure,
                        caveat,
                        x.end,
                        x.end_low,
                        x.end_high,
                    ]
                )
    columns = "problem accuracy solver is_best q tau step passes seconds speed-up "
    columns += "best_distance measure caveat final final_low final_high"
    return pd.DataFrame(found, columns=columns.split())


def _saga_times(study: Study, asked: Question) -> dict[str, float]:
    """Return the time of SAGA at its best setting."""
    rows = (x for own in study.chosen(asked, View(settings=BEST)).values() for x in reversed(own))
    return {x.problem: x.time for x in rows if x.setting.base == "saga" and x.time < math.inf}


def left_out_table(study: Study, view: View) -> Table:
    """List each reason once, with all the problems on which it held."""
    listed = [x for entries in points.listed_in(study.results, "left_out") for x in entries]
    pairs = pd.DataFrame([x[:2] for x in listed], columns=["dataset_name", "objective_name"])
    names, problems = points.problems_of(pairs), defaultdict(list)
    for dataset, objective, reason in listed:
        if (problem := names[dataset, objective].name) not in study.problems:
            problems["every solver", reason].append(problem)
    shown = study.chosen(Question(), replace(view, settings=ALL))
    for row in (x for rows in shown.values() for x in rows if x.fate == SKIPPED):
        problems[row.setting.label(), row.reason].append(row.problem)
    rows = [
        (
            solver,
            "every problem" if found[1:] and found == [*study.problems] else "; ".join(found),
            reason,
        )
        for (solver, reason), found in problems.items()
    ]
    columns, cells = ["solver", "problem", "reason"], [[Cell(x) for x in row] for row in rows]
    return Table(
        "What was skipped, and why", columns, cells, [], pd.DataFrame(rows, columns=columns)
    )


def table_of(study: Study, view: View, problem: str) -> Table:
    if view.plot_kind == "summary":
        table = summary_table(study, view, problem)
    else:
        table = (left_out_table if view.plot_kind == "left_out" else ranking_table)(study, view)
    return table if view.title is None else replace(table, title=view.title)
