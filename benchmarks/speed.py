"""Measure our speed against the peers and against the machine; print Markdown tables."""

import argparse
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
sys.path[:1] = [str(ROOT / "src"), str(ROOT)]

import sagd  # noqa: E402
from benchmarks import baselines, costs, race  # noqa: E402
from benchmarks.cases import GAUSSIAN, REAL, cases  # noqa: E402
from benchmarks.timing import print_table  # noqa: E402
from sagd.harness import serial_blas  # noqa: E402

PARTS = ("race", "passes", "baselines", "threads", "growth", "reading")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", nargs="+", default=[*REAL, *GAUSSIAN], help="LIBSVM names or NxD")
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--threads", type=int, default=1, help="for every contender in the race")
    arguments = parser.parse_args()

    races, tau_stars, pass_rows, thread_rows, baseline_rows = {}, {}, [], [], []
    with serial_blas():
        for case in (case for name in arguments.data for case in cases(name)):
            if "race" in arguments.parts:
                races[str(case)] = race.run_race(case, arguments.threads)
                tau_stars[str(case)] = sagd.optimal_plan(
                    case.problem.n_samples, case.problem.L_max, case.problem.mu
                ).tau
            if "passes" in arguments.parts:
                pass_rows += costs.pass_rows(case)
            if "baselines" in arguments.parts and case.data in baselines.DATA:
                baseline_rows.append(baselines.row(case))
            if "threads" in arguments.parts:
                thread_rows.append(costs.thread_row(case))
        if races:
            race.print_races(races, tau_stars, arguments.threads)
        if pass_rows:
            print_table("A pass in ns per sample; set-up in ms", costs.PASS_COLUMNS, pass_rows)
        if baseline_rows:
            print_table("A sample gradient, over that of `saga`", baselines.COLUMNS, baseline_rows)
        if thread_rows:
            print_table("Speed-up from a second thread", costs.THREAD_COLUMNS, thread_rows)
        if "growth" in arguments.parts:
            costs.print_growth()
        if "reading" in arguments.parts:
            costs.print_reading(arguments.data)


if __name__ == "__main__":
    main()
