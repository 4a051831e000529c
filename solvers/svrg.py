from collections.abc import Iterator

import sagd
from benchmark_utils.kit_solver import KitSolver
from sagd import kit


@kit.kernel
def steps(
    samples: kit.Samples, x: kit.Iterate, anchor: kit.Vector, lmbd: float, step: float, count: int
) -> None:
    # x.direction is the loss's full gradient at the anchor w, and `anchor` holds the slopes there.
    for _ in range(count):
        i = kit.draw(samples)
        kit.prefetch(samples, anchor)
        change = kit.slope(samples, i, kit.margin(samples, i, x)) - anchor[i]
        kit.move(x, step * lmbd, step)
        kit.add_row(samples, i, x, -step * change)


class Solver(KitSolver):
    """SVRG: 2n corrected steps, then a new anchor at the last iterate.

    Johnson and Zhang, Accelerating Stochastic Gradient Descent using Predictive Variance
    Reduction, NeurIPS 2013, Figure 1 with option I.
    """

    name = "svrg"
    requirements = ["pip::numba"]

    def automatic_step(self, problem: sagd.Problem) -> float:
        return 0.1 / problem.L_max

    def iterates(self, samples: kit.Samples, step: float) -> Iterator[kit.Iterate]:
        problem = samples.problem
        x = kit.Iterate(problem)
        while True:
            x.direction, anchor = samples.full_gradient(x.point)
            yield x
            for count in samples.stretches(2 * problem.n_samples):
                steps(samples, x, anchor, problem.lmbd, step, count)
                yield x
