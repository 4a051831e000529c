"""Measure our speed against the peers and against the machine; print Markdown tables."""

import argparse
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
sys.path[:1] = [str(ROOT / "src"), str(ROOT)]

from benchmarks import baselines, costs, loading  # noqa: E402
from benchmarks.cases import EASY, HARD, cases  # noqa: E402
from benchmarks.race import run_race  # noqa: E402
from benchmarks.standings import print_races  # noqa: E402
from benchmarks.timing import print_table  # noqa: E402
from sagd.harness import blas_can_be_serial, serial_blas  # noqa: E402

PARTS = ("race", "hard", "passes", "baselines", "threads", "growth", "reading", "loading")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--data", nargs="+", help="in place of each part's own: a9a, 1000x50, w8a,raw,reg=0.01"
    )
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--threads", type=int, default=1, help="for every contender in the races")
    arguments = parser.parse_args()
    if not blas_can_be_serial():
        print("This BLAS cannot be held to one thread, so any time below may include several.")
    with serial_blas():
        for part in arguments.parts:
            run_part(part, arguments.data, arguments.threads)
            sys.stdout.flush()


def run_part(part: str, data: list[str] | None, n_threads: int) -> None:
    own = {"hard": HARD, "baselines": baselines.DATA, "threads": costs.THREADED}.get(part, EASY)
    chosen = (case for name in data or own for case in cases(name))
    if part in ("race", "hard"):
        races = {str(case): run_race(case, n_threads, part == "hard") for case in chosen}
        print_races("hard" if part == "hard" else "easy", races, n_threads)
    elif part == "passes":
        rows = [row for case in chosen for row in costs.pass_rows(case)]
        print_table("A pass in ns per sample; set-up in ms", costs.PASS_COLUMNS, rows)
    elif part == "baselines":
        rows = list(map(baselines.row, chosen))
        print_table("A sample gradient, over that of `saga`", baselines.COLUMNS, rows)
    elif part == "threads":
        rows = list(map(costs.thread_row, chosen))
        print_table("Speed-up from a second thread", costs.THREAD_COLUMNS, rows)
    elif part == "growth":
        costs.print_growth()
    elif part == "loading":
        loading.print_loading()
    else:
        costs.print_reading(data or list(own))


if __name__ == "__main__":
    main()
