"""The picture of every race: our time over the best peer's, by suite."""

import statistics
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure

from benchmarks.leads import Lead

_TICKS = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 50)


def draw(suites: Mapping[str, Sequence[Lead]]) -> Figure:
    figure = Figure(figsize=(8, 1.3 + 0.42 * len(suites)), layout="constrained")
    axes = figure.add_subplot(xscale="log")
    for row, leads in enumerate(suites.values()):
        for lead, height in zip(leads, row + np.linspace(-0.28, 0.28, len(leads)), strict=True):
            if lead.is_bound:
                look = {"marker": "<", "color": "0.45", "label": "no peer arrived: a bound"}
            elif lead.ratio < 1:
                look = {"marker": "s", "color": "tab:red", "label": "a peer is faster"}
            else:
                look = {"marker": "o", "color": "tab:blue", "label": "ours is faster"}
            axes.plot(1 / lead.ratio, height, ls="", ms=4, **look)  # type: ignore[arg-type]
        if decided := [1 / lead.ratio for lead in leads if not lead.is_bound]:
            mean = statistics.geometric_mean(decided)
            axes.plot([mean] * 2, [row - 0.38, row + 0.38], "k", lw=2, label="geometric mean")
        if row % 2 == 0:
            axes.axhspan(row - 0.5, row + 0.5, color="0.95", zorder=0)
    axes.axvline(1, color="0.3", lw=0.8)
    low, high = axes.get_xlim()
    ticks = [tick for tick in _TICKS if low <= tick <= high]
    axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    axes.minorticks_off()
    axes.set_yticks(range(len(suites)), list(suites))
    axes.set(ylim=(len(suites) - 0.5, -0.5), xlabel="our time over the best peer's")
    axes.spines[["top", "right"]].set_visible(False)
    handles, labels = axes.get_legend_handles_labels()
    legend = dict(zip(labels, handles, strict=True))
    figure.legend(legend.values(), legend, loc="outside upper center", ncols=4, frameon=False)
    return figure
