"""The table of one problem, and that of everything that was left out."""

import math
from collections import defaultdict
from pathlib import Path

from sagd.benchmark.report import caveats, tables
from sagd.benchmark.report.contest import Contender
from sagd.benchmark.report.labels import plain_label
from sagd.benchmark.report.measures import MEASURES
from sagd.benchmark.report.paper import save_csv
from sagd.benchmark.report.placings import Entry, Placings
from sagd.benchmark.report.question import ACCURACIES, ALL, BEST, Question
from sagd.benchmark.report.study import Study, metrics
from sagd.benchmark.report.tables import NONE, Cell, Table
from sagd.benchmark.wording.text import as_prose

_PLAN = ["solver", "q", "tau", "step"]


def summary_table(study: Study, problem: str, question: Question) -> Table:
    placings, contest = study.placings(problem, question), study.contests[problem]
    # The errors that do not vanish are always given at the end.
    finals = [x for x in metrics(study.results) if not MEASURES[x].vanishes and contest.has(x)]
    if placings.is_by_end:
        finals = list(dict.fromkeys([question.metric, *finals]))
    costs = ["passes", "time", *["speed-up", "set-up"] * (not placings.is_by_end)]
    columns = [*_PLAN, *costs, *(f"final {contest.measure_of(x).words}" for x in finals)]
    saga, rows = _saga(study, problem, question), []
    for entry in placings.entries:
        row: list[str | Cell] = [entry.label + ", at the grid's edge" * entry.is_at_edge]
        if contender := entry.contender:
            row += _plan(contender)
            row += (
                _spent(entry, contender)
                if placings.is_by_end
                else _cost(placings, entry, contender, saga)
            )
            row += [_final(contender, name) for name in finals]
        else:
            row += [NONE] * 3 + [entry.fate] + [NONE] * (len(columns) - 5)
        rows.append(row)
    notes = caveats.explain(entry.contender.marks for entry in placings.entries if entry.contender)
    notes += [
        f"{plain_label(x)} failed: {as_prose(cause)}" for x, cause in contest.failures.items()
    ]
    return Table("\n".join([_title(problem, placings), placings.verdict(), *notes]), columns, rows)


def left_out_table(study: Study) -> Table:
    """List each reason once, with all the problems on which it held."""
    problems: dict[tuple[str, str], list[str]] = defaultdict(list)
    for problem, reason in study.skipped.items():
        problems["every solver", reason].append(problem)
    for problem, contest in study.contests.items():
        for name, reason in contest.skipped.items():
            problems[plain_label(name), reason].append(problem)
    rows: list[list[str | Cell]] = [
        [
            solver,
            "every problem" if len(found) > 1 and found == [*study.contests] else "; ".join(found),
            reason,
        ]
        for (solver, reason), found in problems.items()
    ]
    return Table("What was skipped, and why", ["solver", "problem", "reason"], rows)


def save_summary(study: Study, problems: list[str], question: Question, stem: Path) -> None:
    """Write every setting, with plain numbers."""
    rows, metric = [], question.metric
    accuracies = [question.accuracy] if isinstance(question.accuracy, float) else ACCURACIES
    for problem, accuracy in ((x, float(y)) for x in problems for y in accuracies):
        contest = study.contests[problem]
        tuned = Question(
            question.accuracy if question.accuracy or contest.budget else accuracy,
            metric,
            question.settings,
        )
        best = {entry.contender for entry in study.placings(problem, tuned).entries}
        saga = _saga(study, problem, Question(accuracy, metric))
        for entry in study.placings(problem, Question(accuracy, metric, ALL)).entries:
            if x := entry.contender:
                found = x.arrival(accuracy, metric)
                ratio = saga / found.time if max(saga, found.time) < math.inf else ""
                which = problem, accuracy, x.label.partition(" (q=")[0], x in best
                plan = x.last["objective_q"], x.last["objective_tau"], x.step
                costs = found.passes, found.time, ratio, found.best_distance
                caveat = "; ".join(filter(None, [*caveats.explain(x.marks), entry.remark]))
                rows.append(
                    [*which, *plan, *costs, contest.applying(metric), caveat, *x.ending(metric)]
                )
    columns = ["problem", "accuracy", "solver", "is_best", "q", "tau", "step", "passes", "seconds"]
    columns += [
        "speed-up",
        "best_distance",
        "measure",
        "caveat",
        "final",
        "final_low",
        "final_high",
    ]
    save_csv(columns, rows, stem)


def _title(problem: str, placings: Placings) -> str:
    contest = placings.contest
    last = contest.rows.iloc[-1]
    condition, doubt = last["objective_condition"], last["objective_reference_error"]
    title = problem + f" (L_max/mu = {condition:.3g})" * bool(condition > 0)
    if placings.is_by_end:
        return f"{title}: where each run ends"
    title += f": cost of a {placings.measure.words} of {placings.goal:.2g} or the rounding floor"
    title += ", and speed-up over SAGA"
    return title + f"; x* itself is certified only to {doubt:.0e}" * bool(doubt > placings.goal)


def _saga(study: Study, problem: str, question: Question) -> float:
    """Return the time of SAGA at its best setting."""
    placings = study.placings(problem, Question(question.accuracy, question.metric, BEST))
    found = [x.contender for x in placings.entries if x.contender and x.contender.method == "saga"]
    return placings.cost(found[0]).median if found else math.inf


def _plan(contender: Contender) -> list[Cell]:
    q, tau = contender.last["objective_q"], contender.last["objective_tau"]
    return [Cell(tables.number(value), value) for value in (q, tau, contender.step)]


def _remarks(entry: Entry) -> str:
    return ", tie" * (entry.is_tied and entry.place == 1) + f" ({entry.remark})" * bool(
        entry.remark
    )


def _passes(passes: float, contender: Contender) -> Cell:
    text = f"{passes:.0f}" if passes >= 10 else f"{passes:.2g}"
    return Cell(text + contender.marks if passes < math.inf else NONE, passes)


def _spent(entry: Entry, contender: Contender) -> list[Cell]:
    passes, time = (max(contender.runs.ending(x).low, 0.0) for x in ("passes", "time"))
    remark = f" ({entry.remark})" * bool(entry.remark)
    return [_passes(passes, contender), Cell(tables.duration(time) + remark, time)]


def _cost(placings: Placings, entry: Entry, contender: Contender, saga: float) -> list[Cell]:
    own = contender.arrival(placings.accuracy, placings.question.metric)
    # A peer does not tell its set-up from its steps.
    set_up = Cell(tables.duration(own.set_up), own.set_up) if contender.has("step") else Cell(NONE)
    if entry.fate:
        end = f"ends at {tables.error(placings.ending(contender))}{_remarks(entry)}"
        return [Cell(entry.fate), Cell(end), Cell(NONE), set_up]
    time = tables.duration(own.time) + _remarks(entry)
    if own.reached < own.repetitions - contender.lost:
        time += f" ({own.reached} of {own.repetitions} runs)"
    ratio = saga / own.time if own.time else math.nan
    return [
        _passes(own.passes, contender),
        Cell(time, own.time),
        Cell(tables.speed_up(ratio), ratio),
        set_up,
    ]


def _final(contender: Contender, metric: str) -> Cell:
    if math.isnan((ending := contender.ending(metric)).median):
        return Cell(NONE)
    return Cell(tables.error(ending, is_whole=metric == "nonzeros"), ending.median)
