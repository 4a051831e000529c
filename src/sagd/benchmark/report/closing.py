"""The ranking with which a run ends in the terminal."""

from collections import defaultdict

from sagd.benchmark.report import caveats, tables
from sagd.benchmark.report.comparison import comparison
from sagd.benchmark.report.contest import ACCURACY, SKIPPED
from sagd.benchmark.report.placings import Entry, Placings
from sagd.benchmark.report.question import Question
from sagd.benchmark.report.repetitions import ENOUGH_REPETITIONS, HOW_TO_REPEAT
from sagd.benchmark.report.study import Study

_RANKED = 5


def print_ranking(study: Study) -> None:
    if lines := comparison(study):
        print("", *lines, sep="\n")
        return
    every = {problem: study.placings(problem, Question()) for problem in study.contests}
    heading = f"Time to {study.measure()} <= {ACCURACY:g}, fastest first"
    if has_budget := all(contest.budget for contest in study.contests.values()):
        heading = f"Final {study.measure()}, lowest first"
    print(f"\n{heading}")
    is_mixed = len({contest.measure for contest in study.contests.values()}) > 1
    for problem, placings in every.items():
        remark = f", by {placings.measure.text}" * is_mixed
        if placings.is_by_end and not has_budget:
            remark += ": " + "none got there, so " * placings.is_fallback + "by the final error"
        print(f"  {problem}{remark}")
        _print_placings(placings)
    listed = [x for placings in every.values() for x in placings.placed if x.place <= _RANKED]
    contenders = [entry.contender for entry in listed if entry.contender]
    notes = caveats.explain(contender.marks for contender in contenders)
    if any(entry.is_tied for entry in listed):
        is_single = any(contender.runs.count < ENOUGH_REPETITIONS for contender in contenders)
        notes.append("tie: the runs cannot tell these apart" + f"; {HOW_TO_REPEAT}" * is_single)
    for note in notes:
        print(f"  {note}")


def _print_placings(placings: Placings) -> None:
    listed = [entry for entry in placings.placed if entry.place <= _RANKED]
    width = max((len(_name(entry)) for entry in listed), default=0)
    for entry in listed:
        line = f"    {entry.place}. {_name(entry):{width}}  {_result(placings, entry)}"
        print("  ".join(filter(None, (line, "tie" * entry.is_tied, entry.remark))))
    rest = defaultdict(list)
    for entry in placings.entries:
        if entry not in listed and entry.fate != SKIPPED:
            detail = entry.remark or entry.reason
            later = "higher" if placings.is_by_end else "slower"
            rest[entry.fate or later].append(entry.label + f" ({detail})" * bool(detail))
    for fate, names in rest.items():
        print(f"    {fate}: {'; '.join(names)}")


def _name(entry: Entry) -> str:
    return entry.label + ", at the grid's edge" * entry.is_at_edge


def _result(placings: Placings, entry: Entry) -> str:
    contender = entry.contender
    assert contender
    if placings.is_by_end:
        text, passes = (
            tables.error(placings.ending(contender)) + placings.marks(entry),
            contender.runs.ending("passes").low,
        )
    else:
        found = contender.arrival(placings.accuracy)
        text, passes = f"{tables.duration(found.time):>8}", found.passes
    is_told = passes >= 0 and not placings.contest.budget
    return text + (f"  {passes:4.0f} passes{contender.marks}" if is_told else "")
