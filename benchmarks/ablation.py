"""What each part of the practical rule is worth: the same runs with that part switched off."""

import warnings
from collections.abc import Iterable
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from typing import Any
from unittest.mock import patch

import numpy as np

import sagd
from benchmarks.cases import EASY, HARD, L1, WIDE, Case
from benchmarks.dirty import dirty_problem
from benchmarks.fits import goal_of
from benchmarks.tables import Table
from benchmarks.timing import ACCURACY, medians
from sagd._design import design
from sagd._design.subspace import Subspace
from sagd._practical import candidates, chooser, dual, preconditioners, sketch
from sagd._practical.preconditioners import base, by_columns
from sagd.harness import Settings, compile_seconds, make_engine

# Minibatches serve few of the suites' problems, so some that they do serve are added.
_FOR_MINIBATCHES = (
    *("100000x200,correlation=0.8", "100000x200,correlation=0.9"),
    *("mnist5k", "news20,raw,reg=1000,intercept"),
)
DATA = (*EASY, *HARD, *WIDE, *L1[:-1], "200000x60,reg=10", *_FOR_MINIBATCHES)
_DIRTY_PROBLEMS = 200
# A variant is given up at this many times the whole rule's time.
_CAP_RATIO = 5


def _without(name: str) -> Any:
    def others(context: Any) -> list[candidates.Candidate]:
        every = candidates.candidates(context)
        return [candidate for candidate in every if candidate.name != name] or every

    return patch.object(chooser, "candidates", others)


_SWITCHES = {
    "minibatch": partial(_without, "minibatch"),
    "dual": partial(patch.object, candidates, "_dual", candidates._minibatch),
    "full steps without P": partial(_without, "full steps"),
    "partial P": partial(_without, "partial P"),
    "exact P": partial(patch.object, candidates, "_exact", lambda _: []),
    "working set": partial(_without, "working set"),
    "Newton": partial(_without, "newton"),
    "P in single precision": partial(patch.object, base, "_SINGLE_CONDITION", 0),
    "P from a sample of rows": partial(
        patch.multiple, by_columns, _FEWEST_ROWS=1e9, _FEWEST_FIRST_ROWS=1e9, _MOST_ROWS=1e9
    ),
    "the sums of fields": partial(patch.object, Subspace, "add_rest_of_fields", lambda _: None),
    "P of the heaviest rows": partial(
        patch.object, preconditioners, "has_uneven_rows", lambda _: False
    ),
    "the dual's extrapolation": partial(patch.object, dual.Dual, "_extrapolate", lambda *_: None),
    "runs of neighbouring rows": partial(patch.object, design, "_CACHED_BYTES", np.inf),
    "draws by smoothness": partial(patch.object, sketch, "_UNEVEN_ROWS", np.inf),
}


def table(cases: Iterable[Case]) -> Table:
    ratios: dict[str, dict[str, float]] = {name: {} for name in _SWITCHES}
    for case in cases:
        count, point = _count(case.problem, nullcontext(), np.inf)
        whole = partial(_run, case.problem, nullcontext, count)
        cap = _CAP_RATIO * medians({0: whole}, rounds=1)[0] + 0.05
        for name, switch in _SWITCHES.items():
            other, end = _count(case.problem, switch(), cap)
            if not other:
                ratios[name][str(case)] = np.inf
            elif not np.array_equal(point, end):
                times = medians({0: whole, 1: partial(_run, case.problem, switch, other)}, rounds=5)
                ratios[name][str(case)] = times[1] / times[0]
    rows = [["nothing", "", "", "", _unsolved(nullcontext())]]
    for name, found in ratios.items():
        ends = [_told(found, pick) for pick in (max, min)]
        rows.append([name, str(len(found)), *ends, _unsolved(_SWITCHES[name]())])
    columns = ["switched off", "problems changed", "most slowed", "least slowed", "dirty, unsolved"]
    return Table(columns, rows)


def _told(ratios: dict[str, float], pick: Any) -> str:
    if not ratios:
        return "-"
    ratio = ratios[case := pick(ratios, key=ratios.__getitem__)]
    return f"{f'{ratio:.2f}' if ratio < np.inf else f'> {_CAP_RATIO}'} ({case})"


def _count(problem: sagd.Problem, switch: AbstractContextManager[Any], cap: float) -> Any:
    """Return the passes to the goal and the point there; 0 if `cap` seconds do not suffice."""
    error, spent = goal_of(problem), 0.0
    with switch:
        engine = make_engine(problem, Settings(rule="practical"), 0)
        while not error(engine.x) <= ACCURACY:
            before = compile_seconds()
            spent += medians({0: engine.run_pass}, rounds=1)[0] - (compile_seconds() - before)
            if spent > cap:
                return 0, None
    return int(np.ceil(engine.passes - 1e-9)), engine.x


def _run(problem: sagd.Problem, switch: Any, passes: int) -> None:
    with switch():
        sagd.solve(problem, rule="practical", max_passes=passes, tol=0)


def _unsolved(switch: AbstractContextManager[Any]) -> str:
    problems = (sagd.Problem(**dirty_problem(k, k % 2 == 0)) for k in range(_DIRTY_PROBLEMS))
    with switch, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        count = sum(not sagd.solve(problem, rule="practical").converged for problem in problems)
    return f"{count} of {_DIRTY_PROBLEMS}"
