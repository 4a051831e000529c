"""Every bound and verdict on dirty problems, against mpmath. SAGD_DIRTY_PROBLEMS sets how many."""

import os
import re
import warnings
from functools import partial

import numpy as np
import pytest
from scipy import sparse

import exact
import sagd
from benchmarks.dirty import dirty_counts, dirty_outputs, dirty_problem
from sagd.harness import Reference

pytestmark = pytest.mark.usefixtures("by_turns")
COUNT = int(os.environ.get("SAGD_DIRTY_PROBLEMS", "60"))
# Up to this L_max/lmbd, 32 digits must be enough for a proof.
PROVABLE = 1e20


def judged(problem, solution, **options):
    """Solve, hold the verdict and any bound in its warning to the truth, and return the error."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = sagd.solve(problem, **options)
    error, size = exact.distance(result.x, solution), float(exact.length(solution))
    assert len(caught) == (not result.converged)
    if result.status == "tolerance":
        assert error <= 1e-10
    elif result.converged:
        assert error <= 1e-6 * size
    elif stated := re.search(r"\|x - x\*\| <= ([-+.e\d]+\d)", str(caught[0].message)):
        assert error <= float(stated[1])
    return result, error


KINDS = {
    "paper": dirty_problem,
    "family": partial(dirty_problem, is_of_family=True),
    "counts": dirty_counts,
    "outputs": dirty_outputs,
}


# mpmath takes far longer on several outputs.
@pytest.mark.parametrize(
    ("seed", "kind"),
    [(seed, kind) for kind in KINDS for seed in range(COUNT // (1 + (kind == "outputs")))],
)
def test_bounds_hold_verdicts_are_true_and_practical_arrives(seed, kind):
    arguments = KINDS[kind](seed)
    layout = sparse.csr_matrix if seed % 2 else np.asarray
    problem = sagd.Problem(**arguments | {"X": layout(arguments["X"])})
    reference = Reference(problem)
    if reference.measure_name != "distance":
        # The intercept can slide, so any minimiser will do.
        assert problem.fit_intercept
        assert problem.loss == "huber"
        slopes = exact.Exact(**arguments).subgradient(exact.exactly(reference.x))
        assert exact.length(slopes) <= 1e-12 * problem.L_max * (1 + np.abs(reference.x).max())
        return
    solution = exact.of(arguments).minimiser(reference.x)
    error, size = exact.distance(reference.x, solution), float(exact.length(solution))
    assert error <= reference.error + 1e-60
    assert reference.complaint or error <= 1e-10 * max(1, size)

    judged(problem, solution, max_passes=300, seed=seed)
    judged(problem, solution, rule="practical", max_passes=5 + seed % 40, seed=seed)
    result, error = judged(problem, solution, rule="practical", seed=seed)
    assert problem.value(result.x) <= problem.value(np.zeros_like(result.x)) * (1 + 1e-12)
    assert error <= max(1e-6 * size, 1e-10)
    if problem.L_max <= PROVABLE * problem.lmbd:
        assert result.converged
        assert not reference.complaint
