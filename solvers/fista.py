import math
from collections.abc import Iterator

import sagd
from benchmark_utils.kit_solver import ALL_KINDS, KitSolver, checks
from sagd import kit


class Solver(KitSolver):
    """FISTA (Beck and Teboulle, 2009), with step 1/L for the true smoothness L of f.

    With `restart`, the momentum is dropped whenever it points uphill (O'Donoghue and Candes,
    arXiv:1204.3982), which makes the rate linear wherever it can be.
    """

    name = "fista"
    requirements = ["pip::numba"]
    handles = ALL_KINDS - {"non-convex"} | {"start", "several outputs"}
    limits = "its momentum is for convex problems"
    parameters = {"restart": [True]}
    unnamed_defaults = ("step_scale", "restart")

    def check_parameters(self, problem: sagd.Problem) -> None:
        checks.boolean("restart", self.restart)

    def automatic_step(self, problem: sagd.Problem) -> float:
        return 1 / problem.L

    def iterates(self, samples: kit.Samples, step: float) -> Iterator[kit.Vector]:
        problem, t = samples.problem, 1.0
        x = ahead = self.x0
        for _ in samples.stretches(gradients_per_step=problem.n_samples):
            gradient = samples.full_gradient(ahead)[0] + problem.regulariser_gradient(ahead)
            before, x = x, problem.prox(ahead - step * gradient, step)
            if self.restart and (ahead - x) @ (x - before) > 0:
                t = 1.0
            momentum, t = t - 1, (1 + math.sqrt(1 + 4 * t * t)) / 2
            ahead = x + momentum / t * (x - before)
            yield x

    def columns(self, problem: sagd.Problem, step: float) -> dict[str, float | None]:
        return {"q": 1, "tau": problem.n_samples}
