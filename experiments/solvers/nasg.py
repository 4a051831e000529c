"""NASG, for experiments/nasg.yml: a kernel for the sweep, and NumPy for the rest."""

from collections.abc import Iterator
from itertools import count

import sagd
from benchmark_utils.kit_solver import KitSolver
from sagd import kit


@kit.kernel
def sweep(samples: kit.Samples, x: kit.Iterate, lmbd: float, step: float, n_steps: int) -> None:
    for _ in range(n_steps):
        i = kit.draw(samples)
        slope = kit.slope(samples, i, kit.margin(samples, i, x))
        kit.move(x, step * lmbd, 0.0)
        kit.add_row(samples, i, x, -step * slope)


class Solver(KitSolver):
    """Nesterov's extrapolation after each shuffled sweep, as in github.com/htt-trangtran/nasg."""

    name = "nasg"
    handles = {"any loss", "lmbd=0", "start"}

    def sampling(self, problem: sagd.Problem) -> dict[str, bool]:
        return {"reshuffle": True}

    def automatic_step(self, problem: sagd.Problem) -> float:
        return 1 / problem.L_max

    def iterates(self, samples: kit.Samples, step: float) -> Iterator[kit.Vector]:
        problem, x = samples.problem, self.x0
        ahead = kit.Iterate(problem, x)
        for t in count(1):
            sweep(samples, ahead, problem.lmbd, step, problem.n_samples)
            before, x = x, ahead.point
            ahead.point = x + (t - 1) / (t + 2) * (x - before)
            yield x
