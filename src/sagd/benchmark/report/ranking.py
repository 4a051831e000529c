"""The table of every solver on every problem."""

import math
from pathlib import Path
from typing import Any

from sagd.benchmark.report import caveats, tables
from sagd.benchmark.report.contest import SKIPPED
from sagd.benchmark.report.paper import save_csv, save_latex
from sagd.benchmark.report.placings import NOT_REACHED, Entry, Placings
from sagd.benchmark.report.repetitions import ENOUGH_REPETITIONS, HOW_TO_REPEAT
from sagd.benchmark.report.standings import PENALTY, Standing, Standings
from sagd.benchmark.report.tables import NONE, Cell, Table, counted

_PROBLEMS_PER_TABULAR, _MOST_NAMED = 3, 3
_TIE = ", tie"
_SIGNS = {SKIPPED: "see Left out for the reason", "†": "its best setting is at the grid's edge"}


def ranking_table(standings: Standings) -> Table:
    leading = ["wins", "mean place"] if standings.is_by_end else ["solved", "speed-up"]
    rows: list[list[str | Cell]] = [
        [
            standing.title,
            *_overall(standings, standing),
            *(
                _cell(standings, x, standing.entries.get(key))
                for key, x in standings.placings.items()
            ),
        ]
        for standing in standings.solvers
    ]
    title = f"{_heading(standings)}\n{_verdict(standings)}"
    table = Table(title, ["solver", *leading, *standings.placings], rows)
    table.notes = _notes(standings, table.texts, has_mean=True)
    return table


def save_ranking(standings: Standings, table: Table, stem: Path) -> None:
    problems = list(standings.placings)
    if standings.is_by_end:
        columns = ["solver", "wins", "taken", "mean place"]
        rows = [[x.title, x.wins, len(x.places), x.mean_place] for x in standings.solvers]
    else:
        columns = ["solver", "solved", "taken", "speed-up"]
        rows = [[x.title, x.solved, len(x.arrivals), x.speed_up] for x in standings.solvers]
    for row, standing in zip(rows, standings.solvers, strict=True):
        row += [_number(standings, standing, problem) for problem in problems]
    save_csv([*columns, *problems], rows, stem)
    starts = range(3, len(table.columns), _PROBLEMS_PER_TABULAR)
    cuts = [slice(1, 3), *(slice(k, k + _PROBLEMS_PER_TABULAR) for k in starts)]
    blocks: Any = []
    for cut in cuts:
        cells = [row[:1] + row[cut] for row in table.texts]
        notes = [f"{_subject(standings)}.", *_notes(standings, cells, cut is cuts[0])]
        notes = [note for note in notes if not note.startswith(SKIPPED)]
        blocks.append((table.columns[:1] + table.columns[cut], cells, [" ".join(notes)]))
    save_latex(blocks, table.title, stem)


def _number(standings: Standings, standing: Standing, problem: str) -> float | None:
    if not standings.is_by_end or problem not in standing.arrivals:
        return standing.costs("time").get(problem)
    contender = standing.entries[problem].contender
    return standings.placings[problem].ending(contender).median if contender else math.inf


def _overall(standings: Standings, standing: Standing) -> list[Cell]:
    taken, baseline = len(standing.arrivals), standings.baseline
    if standings.is_by_end:
        place = f"{standing.mean_place:.1f} of {len(standings.solvers)}" if taken else NONE
        return [
            Cell(f"{standing.wins} of {taken}", standing.wins),
            Cell(place, standing.mean_place),
        ]
    is_tied = standing is not baseline and standing.ties_with(baseline)
    return [
        Cell(f"{standing.solved} of {taken}", standing.solved),
        Cell(tables.speed_up(standing.speed_up) + _TIE * is_tied, standing.speed_up),
    ]


def _cell(standings: Standings, placings: Placings, entry: Entry | None) -> Cell:
    if not entry or not (contender := entry.contender):
        return Cell(entry.fate if entry else "n/a")
    ending, key = placings.ending(contender), math.inf
    if not entry.fate and placings.is_by_end:
        text, key = tables.error(ending) + placings.marks(entry), ending.median
        text = text if standings.is_by_end else f"{NOT_REACHED}, ends at {text}"
    elif not entry.fate:
        text = tables.duration(key := placings.cost(contender).median)
    else:
        text = entry.fate
    text += "†" * (entry.is_at_edge and not entry.fate) + _TIE * (
        entry.is_tied and entry.place == 1
    )
    return Cell(text + f" ({entry.remark})" * bool(entry.remark), key)


def _subject(standings: Standings) -> str:
    study, question = standings.study, standings.question
    measure = study.measure(question.metric, "words")
    if not standings.is_by_end:
        return f"Time to a {measure} of {question.accuracy:g}"
    budgets = {contest.budget for contest in study.contests.values()}
    budget = budgets.pop() if len(budgets) == 1 else None
    return f"Final {measure}" + (f" after {budget:g} passes" if budget else "")


def _heading(standings: Standings) -> str:
    counts = counted(len(standings.solvers), "solver"), counted(len(standings.placings), "problem")
    heading = f"{_subject(standings)}, for {counts[0]} on {counts[1]}"
    if standings.is_fallback:
        return f"No solver reached {standings.question.accuracy:g}. {heading}"
    return heading


def _verdict(standings: Standings) -> str:
    first, *level = standings.leaders
    if level:
        names = f"{'; '.join([first.title, *(x.title for x in level[:-1])])} and {level[-1].title}"
        names = names if len(level) < _MOST_NAMED else f"The first {len(level) + 1}"
        if standings.is_by_end:
            return f"{names} tie"
        return f"{names} tie: each solves {first.solved}, and the timings cannot tell them apart"
    if standings.is_by_end:
        return f"{first.title} leads: it ends clearly lowest on {first.wins}"
    verdict = f"{first.title} leads: it solves {first.solved} and is clearly the fastest on "
    verdict += str(
        sum(x.place == 1 and not x.is_tied for x in map(first.entries.__getitem__, first.successes))
    )
    if first is not standings.baseline and first.speed_up > 0:
        verdict += (
            f", with {tables.speed_up(first.speed_up)} the speed of {standings.baseline.title}"
        )
    return verdict


def _notes(standings: Standings, rows: list[list[str]], has_mean: bool) -> list[str]:
    """Return what a reader of these rows must be told."""
    solvers, notes = standings.solvers, []
    cells = "|".join(cell for row in rows for cell in row[1:])
    counts = [found.repetitions for x in solvers for found in x.arrivals.values() if found]
    advice = f"; {HOW_TO_REPEAT}" * (min(counts, default=0) < ENOUGH_REPETITIONS)
    if standings.is_by_end:
        notes.append(f"Errors are medians, with the range of the runs{advice}.")
        if not all(contest.budget for contest in standings.study.contests.values()):
            notes.append("The runs differ in length; erm[budget=30] gives each as many passes.")
    elif has_mean:
        notes.append(f"Speed-up is a geometric mean over {standings.baseline.title}.")
        if any(standing.solved < len(standing.arrivals) for standing in solvers):
            notes.append(f"A miss costs {PENALTY} times the slowest success.")
    if _TIE in cells and standings.is_by_end:
        notes.append("Tie: the ranges meet, or all have converged.")
    elif _TIE in cells:
        notes.append(f"Tie: the timings cannot tell it from the fastest or the baseline{advice}.")
    notes += [f"{note}." for note in caveats.explain(cells)]
    signs = _SIGNS | {"n/a": "not run there"}
    return notes + [f"{sign}: {meaning}." for sign, meaning in signs.items() if sign in cells]
