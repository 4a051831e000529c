import math
from collections.abc import Iterator

import sagd
from benchmark_utils.kit_solver import ALL_KINDS, KitSolver
from sagd import kit
from sagd.harness import is_in_paper


class Solver(KitSolver):
    """Gradient descent, or under a prox ISTA, with step 1/L for the true smoothness L of f."""

    name = "gd"
    requirements = ["pip::numba"]
    handles = ALL_KINDS | {"start", "several outputs"}

    def automatic_step(self, problem: sagd.Problem) -> float:
        return 1 / problem.L

    def iterates(self, samples: kit.Samples, step: float) -> Iterator[kit.Vector]:
        problem = samples.problem
        x = self.x0
        for _ in samples.stretches(gradients_per_step=problem.n_samples):
            gradient = samples.full_gradient(x)[0] + problem.regulariser_gradient(x)
            x = problem.prox(x - step * gradient, step)
            yield x

    def columns(self, problem: sagd.Problem, step: float) -> dict[str, float | None]:
        is_proven = step <= (1 + 1e-12) / problem.L and is_in_paper(problem)
        rate = -math.log1p(-min(step * problem.mu, 1 - 1e-16)) if is_proven else None
        return {"q": 1, "tau": problem.n_samples, "rate": rate}
