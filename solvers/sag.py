from collections.abc import Iterator

import numpy as np

import sagd
from benchmark_utils.sampled_solver import ALL_KINDS, SampledSolver
from sagd import kit


@kit.kernel
def steps(
    samples: kit.Samples, x: kit.Iterate, table: kit.Vector, lmbd: float, step: float, count: int
) -> None:
    # x.direction is the mean of the stored gradients, table[i] * a_i.
    for _ in range(count):
        i = kit.draw(samples)
        kit.prefetch(samples, table)
        slope = kit.slope(samples, i, kit.margin(samples, i, x))
        change = (slope - table[i]) * (1 / len(table))
        table[i] = slope
        kit.add_row(samples, i, x, 0.0, change)
        kit.move(x, step * lmbd, step)
        kit.penalty_step(samples, x, step)


class Solver(SampledSolver):
    """SAG: a step along the mean of the latest gradient of every sample.

    Schmidt, Le Roux and Bach, arXiv:1309.2388, Algorithm 1, with the L2 term exact. The step is
    the 1/L of their experiments; `step_scale=0.0625` gives the one of their theorem.
    """

    name = "sag"
    requirements = ["pip::numba"]
    handles = ALL_KINDS - {"prox penalty"} | {"start"}
    limits = "its paper has no proximal form; SAGA is the method that has"

    def automatic_step(self, problem: sagd.Problem) -> float:
        return 1 / problem.L_max

    def iterates(self, samples: kit.Samples, step: float) -> Iterator[kit.Iterate]:
        problem = samples.problem
        x, table = kit.Iterate(problem, self.x0), np.zeros(problem.n_samples)
        for count in samples.stretches():
            steps(samples, x, table, problem.lmbd, step, count)
            yield x
