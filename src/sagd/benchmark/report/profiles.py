"""The share of the problems that each solver has solved, against its cost or its final error."""

import math

from sagd.benchmark.report.chosen import Row
from sagd.benchmark.report.measures import Measure
from sagd.benchmark.report.panel import ZERO, Curve, Panel, without_spread
from sagd.benchmark.report.points import SKIPPED
from sagd.benchmark.report.runs import ACCURACY
from sagd.benchmark.report.study import Study, question_of
from sagd.benchmark.report.views import View

_MARGIN = 1.5


def profile_panel(study: Study, view: View, rows: list[Row]) -> Panel:
    asked, total = question_of(view), len({row.problem for row in rows})
    is_by_end, taken = all(row.is_by_end for row in rows), dict[str, list[Row]]()
    for row in rows:
        if row.fate != SKIPPED:
            taken.setdefault(row.family, []).append(row)
    costs = {
        k: [x.end if is_by_end else math.inf if x.is_by_end else x.effort for x in own]
        for k, own in taken.items()
    }
    finite = {k: sorted(max(x, ZERO) for x in own if math.isfinite(x)) for k, own in costs.items()}
    every, curves = [x for own in finite.values() for x in own], []
    for family, own in taken.items():
        if every and not all(map(math.isnan, costs[family])):
            edges = [min(every) / _MARGIN, *sorted(2 * finite[family]), max(every) * _MARGIN]
            shares = [count // 2 / total for count in range(len(edges))]
            marks = max(row.marks for row in own) * (asked.effort == "passes" and not is_by_end)
            marks += f" (takes {len(own)} of {total})" * (len(own) < total)
            legend = own[0].legend
            curves.append(Curve(legend, legend, without_spread(edges, shares), own[0], marks))
    measure, goal = study.measure(asked.metric), asked.accuracy or ACCURACY
    x = Measure(f"final {measure.text}", f"final {measure.on_paper}")
    share = "share of the problems"
    told = f"none reached {goal:g}; " if is_by_end and rows[0].goal > 0 else ""
    if not is_by_end:
        x, share = study.measure(asked.effort), f"share with {measure.on_paper} ≤ {goal:g}"
        told = f"solved to {measure.text} ≤ {goal:g}; "
    y = Measure(f"share of the problems ({total} in all)", share)
    name = "by the error at the end" if is_by_end else f"by {asked.effort}"
    return Panel(curves, x, y, (True, False), told + "higher and further left is better", name=name)
