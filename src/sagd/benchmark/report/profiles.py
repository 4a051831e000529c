"""The share of the problems that each solver has solved, against its cost or its final error."""

import math

from sagd.benchmark.report import caveats
from sagd.benchmark.report.panel import Panel, scale_of
from sagd.benchmark.report.placings import Entry, Placings
from sagd.benchmark.report.standings import Standings
from sagd.benchmark.report.study import Study
from sagd.benchmark.report.styles import Styles
from sagd.benchmark.report.views import View

_ZERO, _MARGIN = 1e-17, 1.5


def profile_panel(study: Study, view: View, styles: Styles) -> Panel:
    table, effort, total = (
        Standings(study, view.question),
        view.effort or "time",
        len(study.contests),
    )
    costs, curves = {}, []
    for standing in table.solvers:
        own = [
            _cost(table, table.placings[x], entry, effort) for x, entry in standing.entries.items()
        ]
        if standing.arrivals and not all(map(math.isnan, own)):
            costs[standing.label] = sorted(cost for cost in own if cost < math.inf)
    every = [cost for own in costs.values() for cost in own]
    for standing in (x for x in table.solvers if every and x.label in costs):
        own, taken = costs[standing.label], len(standing.arrivals)
        marks = study.marks(standing.label, view.settings) * (not table.is_by_end)
        share = f" (takes {taken} of {total})" * (taken < total)
        least, most = _span(every)
        name = study.members(standing.label, view.settings)[0]
        curves.append(
            {
                "name": name,
                "label": standing.title + marks * (effort == "passes") + share,
                "legend": standing.title + marks + share,
                "x": [least, *(x for x in own for _ in range(2)), most],
                "y": [count / total for count in range(len(own) + 1) for _ in range(2)],
                **styles.of(name),
            }
        )
    metric, accuracy = table.question.metric, table.question.accuracy
    text, formula = study.measure(metric), study.measure(metric, "math")
    ytext = f"share of the problems ({total} in all)"
    panel = Panel("", curves, "", "", scale_of(True, False), ytext=ytext)
    panel.notes = caveats.explain(curve["label"] for curve in curves)
    if table.is_by_end:
        panel.title, panel.xtext = "by the error at the end", f"final {text}"
        panel.xlabel, panel.ylabel = f"final ${formula}$", "share of the problems"
        panel.verdict = f"none reached {accuracy:g}; " if table.is_fallback else ""
    else:
        panel.title, panel.xlabel = f"by {effort}", "seconds" if effort == "time" else effort
        panel.ylabel = rf"share with ${formula} \leq$ {accuracy:g}"
        panel.verdict = f"solved to {text} ≤ {accuracy:g}; "
    panel.verdict += "higher and further left is better"
    return panel


def _cost(table: Standings, placings: Placings, entry: Entry, effort: str) -> float:
    if not (contender := entry.contender):
        return math.inf
    if table.is_by_end:
        return max(placings.ending(contender).median, _ZERO)
    if not contender.has(effort):
        return math.nan
    return max(contender.effort(effort, placings.accuracy, table.question.metric).median, _ZERO)


def _span(costs: list[float]) -> tuple[float, float]:
    """A log axis has numbers only at powers of ten, so it must hold two."""
    least, most = min(costs) / _MARGIN, max(costs) * _MARGIN
    if least <= 0 or math.floor(math.log10(most)) > math.ceil(math.log10(least)):
        return least, most
    return 10 ** math.floor(math.log10(least)), 10 ** math.ceil(math.log10(most))
