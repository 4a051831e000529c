"""Draw the profile of a result file as a picture, and sum it up in a table."""

import argparse
import math
import statistics
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
sys.path[:1] = [str(ROOT / "src"), str(ROOT)]

import matplotlib  # noqa: E402
import pandas as pd  # noqa: E402

from sagd.benchmark.hooks import open_benchmark  # noqa: E402
from sagd.benchmark.report.paper import STYLE, draw_panels  # noqa: E402
from sagd.benchmark.report.question import BEST, Question  # noqa: E402
from sagd.benchmark.report.standings import Standing, Standings  # noqa: E402
from sagd.benchmark.report.study import Study  # noqa: E402


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("results", type=Path)
    parser.add_argument("picture", type=Path)
    parser.add_argument("--table", type=Path, help="a CSV file to write")
    arguments = parser.parse_args()
    results = pd.read_parquet(arguments.results)
    profile = next(plot for plot in open_benchmark(ROOT).get_plots() if plot.name == "profile")
    panels = profile.panels(results)
    with matplotlib.rc_context(STYLE):
        draw_panels(panels, width=6.0).savefig(arguments.picture, dpi=200)
    if arguments.table:
        table_of(Study.of(results)).to_csv(arguments.table, index=False, lineterminator="\n")


def table_of(study: Study) -> pd.DataFrame:
    standings = Standings(study, Question())
    usual = standings.baseline
    return pd.DataFrame(
        {
            "solver": f"{x.title} {study.marks(x.label, BEST)}".strip(),
            "solved, of those it takes": f"{x.solved} of {len(x.arrivals)}",
            "speed-up in passes": _speed_up(x, usual, "passes"),
            "in time": _speed_up(x, usual, "time"),
            "best step at the grid's edge": sum(own.is_at_edge for own in x.entries.values()) or "",
        }
        for x in standings.solvers
        if x.arrivals
    )


def _speed_up(standing: Standing, baseline: Standing, effort: str) -> str:
    """Return a geometric mean over the problems that both solve."""
    own, usual = standing.costs(effort), baseline.costs(effort)
    both = [x for x in own if 0 < own[x] < math.inf and 0 < usual.get(x, 0) < math.inf]
    return f"{statistics.geometric_mean(usual[x] / own[x] for x in both):.2f}" if both else ""


if __name__ == "__main__":
    main()
