"""What a run prints beside benchopt's own lines."""

import json
import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import pandas as pd

from benchmark_utils.report.labels import plain_label
from benchmark_utils.report.study import BEST, Study
from benchmark_utils.report.tables import duration
from benchmark_utils.text import tell
from sagd.harness import verdict

_RANKED = 5
_ACCURACY = 1e-10


def narrate(outcomes: Iterator[Any]) -> Iterator[Any]:
    """Pass benchopt's outcomes on, with a line for each curve and a ranking at the end."""
    rows: list[dict[str, Any]] = []
    ends, diverged, seen = defaultdict(list), defaultdict(list), set()
    for outcome in outcomes:
        curve, key, status, _, _ = outcome
        if status in ("diverged", "error"):
            diverged[key[:2]].append(key[2])
        if curve or (key, status) not in seen:
            yield outcome
        if curve and "objective_distance" in (last := curve[-1]):
            tell(_curve_line(last))
            if "note" in last and (key, status) not in seen:
                tell(f"  {key[2]} not converged: {last['note']}")
            rows += curve
            ends[key[:2]].append(last)
        seen.add((key, status))
    # benchopt drops such curves, and they would pass for problems that the solver cannot take.
    for problem, names in diverged.items():
        for last in ends[problem]:
            last["diverged"] = json.dumps(sorted(names))
    if rows:
        try:
            _print_ranking(rows)
        except Exception as error:  # The results are not saved yet, and must not be lost to this.
            tell(f"No ranking: {error!r}")


def _curve_line(last: dict[str, Any]) -> str:

    passes = last["objective_passes"]
    effort = f"iteration {last['stop_val']:g}" if math.isnan(passes) else f"{passes:.0f} passes"
    line = f"  {plain_label(last['solver_name'])}: {effort}, {duration(last['time'])}, "
    line += f"|x - x*| = {last['objective_distance']:.1e}"
    return line + (", at the rounding floor" if last.get("status") == verdict.FLOOR else "")


def _print_ranking(rows: list[dict[str, Any]]) -> None:

    print(f"\nTime to |x - x*| <= {_ACCURACY:g}, fastest first")
    for problem, contest in Study(pd.DataFrame(rows)).contests.items():
        found = {
            label.partition(" (q=")[0]: contender.arrival(_ACCURACY)
            for label, contender in contest.shown(BEST).items()
        }
        ranked = sorted((x for x in found if found[x].time < math.inf), key=lambda x: found[x].time)
        print(f"  {problem}")
        width = max(map(len, ranked[:_RANKED]), default=0)
        for place, label in enumerate(ranked[:_RANKED], 1):
            passes = f"  {found[label].passes:4.0f} passes" if found[label].passes >= 0 else ""
            print(f"    {place}. {label:{width}}  {duration(found[label].time):>8}{passes}")
        rest = {
            "slower": ranked[_RANKED:],
            "not reached": [label for label in found if label not in ranked],
            "diverged": contest.without_curve(BEST),
        }
        for kind, names in rest.items():
            if names:
                print(f"    {kind}: {'; '.join(names)}")
