"""The largest entry of the gradient: erm[measures=grad_max] adds it as a column."""

import sagd
from sagd import kit


def measure(problem: sagd.Problem, x: kit.Vector) -> float:
    return float(abs(problem.gradient(x)).max())
