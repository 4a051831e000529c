import math
from collections.abc import Iterator

import numpy as np

import sagd
from benchmark_utils.kit_solver import KitSolver
from sagd import kit


class Solver(KitSolver):
    """Gradient descent, with step 1/L for the true smoothness L of f."""

    name = "gd"
    requirements = ["pip::numba"]
    positional = "step"

    def automatic_step(self, problem: sagd.Problem) -> float:
        return 1 / problem.L

    def iterates(self, samples: kit.Samples, step: float) -> Iterator[kit.Vector]:
        x = np.zeros(samples.problem.n_features)
        while True:
            x = x - step * (samples.full_gradient(x)[0] + samples.problem.lmbd * x)
            yield x

    def columns(self, problem: sagd.Problem, step: float) -> dict[str, float | None]:
        is_proven = step <= (1 + 1e-12) / problem.L
        rate = -math.log1p(-min(step * problem.mu, 1 - 1e-16)) if is_proven else None
        return {"q": 1, "tau": problem.n_samples, "rate": rate}
