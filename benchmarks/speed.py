"""Measure our speed against the peers and against the machine; print Markdown tables."""

import argparse
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
sys.path[:1] = [str(ROOT / "src"), str(ROOT)]
# The hardest wide problems need more than the default to find x*.
os.environ.setdefault("SAGD_REFERENCE_SECONDS", "600")

from threadpoolctl import threadpool_info, threadpool_limits  # noqa: E402

from benchmarks import (  # noqa: E402
    ablation,
    baselines,
    costs,
    defaults,
    folds,
    loading,
    outputs,
    paths,
    searches,
    targets,
)
from benchmarks.cases import EASY, HARD, L1, POISSON, SOFTMAX, WIDE, Case, cases  # noqa: E402
from benchmarks.race import run_race  # noqa: E402
from benchmarks.standings import print_races  # noqa: E402
from benchmarks.timing import print_table  # noqa: E402
from sagd.harness import blas_can_be_serial  # noqa: E402

Part = Callable[[Sequence[str], int], None]


def _cases(names: Sequence[str]) -> Iterator[Case]:
    return (case for name in names for case in cases(name))


def _races(suite: str, names: Sequence[str], n_threads: int) -> None:
    races = {str(case): run_race(case, n_threads, suite) for case in _cases(names)}
    print_races(suite, races, n_threads)


def _table(title: str, columns: list[str], rows_of: Callable[[Case], list[list[str]]]) -> Part:
    def part(names: Sequence[str], _: int) -> None:
        print_table(title, columns, [row for case in _cases(names) for row in rows_of(case)])

    return part


# Each part, with its own data.
PARTS: dict[str, tuple[Part, Sequence[str]]] = {
    "race": (partial(_races, "easy"), EASY),
    "hard": (partial(_races, "hard"), HARD),
    "wide": (partial(_races, "wide"), WIDE),
    "l1": (partial(_races, "l1"), L1),
    "poisson": (partial(_races, "poisson"), POISSON),
    "softmax": (partial(_races, "softmax"), SOFTMAX),
    "outputs": (lambda names, _: outputs.print_outputs(names), outputs.DATA),
    "paths": (lambda names, _: paths.print_paths(names), paths.DATA),
    "path-growth": (lambda *_: paths.print_growth(), ()),
    "folds": (lambda names, _: folds.print_folds(names), folds.DATA),
    "estimators": (lambda names, _: searches.print_searches(names), searches.DATA),
    "defaults": (lambda names, _: defaults.print_defaults(names), defaults.DATA),
    "targets": (lambda names, _: targets.print_targets(names), targets.DATA),
    "ablation": (lambda names, _: ablation.print_ablation(_cases(names)), ablation.DATA),
    "passes": (
        _table("A pass in ns per sample; set-up in ms", costs.PASS_COLUMNS, costs.pass_rows),
        EASY,
    ),
    "kinds": (
        _table("A pass of `saga`, over a plain one", costs.KIND_COLUMNS, costs.kind_rows),
        ("a9a", "news20", "100000x100"),
    ),
    "baselines": (
        _table(
            "A sample gradient, over that of `saga`",
            baselines.COLUMNS,
            lambda case: [baselines.row(case)],
        ),
        baselines.DATA,
    ),
    "threads": (
        _table("Speed-up from a second thread", costs.THREAD_COLUMNS, costs.thread_rows),
        costs.THREADED,
    ),
    "growth": (lambda *_: costs.print_growth(), ()),
    "compiling": (lambda *_: costs.print_compiling(), ()),
    "reading": (lambda names, _: costs.print_reading(list(names)), EASY),
    "loading": (lambda *_: loading.print_loading(), ()),
}
# One small data set for each headline, to end within ten minutes on a slow processor.
QUICK = {
    "race": ("a9a",),
    "hard": ("a9a,reg=0.01",),
    "wide": ("mnist5k,rows=500,fourier=4000,reg=0.01",),
    "l1": ("a9a,l1=0.01",),
    "estimators": ("australian,raw",),
    "defaults": ("5000x12",),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--data", nargs="+", help="in place of each part's own: a9a, 1000x50, w8a,raw,reg=0.01"
    )
    parser.add_argument("--parts", nargs="+", choices=PARTS)
    parser.add_argument("--quick", action="store_true", help="a few problems for each headline")
    parser.add_argument("--threads", type=int, default=1, help="for every contender in the races")
    arguments = parser.parse_args()
    libraries = (info for info in threadpool_info() if info["user_api"] == "blas")
    kernels = {f"{info['internal_api']} {info.get('architecture', '')}" for info in libraries}
    print(f"BLAS kernels: {', '.join(sorted(kernels)) or 'unknown'}")
    if not blas_can_be_serial():
        print("This BLAS cannot be held to one thread, so any time below may include several.")
    few = QUICK if arguments.quick else {}
    # Not by `serial_blas`, within which our own calls of it would cost nothing.
    with threadpool_limits(1, "blas"):
        for name in arguments.parts or few or PARTS:
            part, own = PARTS[name]
            part(arguments.data or few.get(name, own), arguments.threads)
            sys.stdout.flush()


if __name__ == "__main__":
    main()
