from collections.abc import Iterator

import sagd
from benchmark_utils.kit_solver import KitSolver
from sagd import kit


@kit.kernel
def steps(samples: kit.Samples, x: kit.Iterate, lmbd: float, step: float, count: int) -> None:
    # x.direction is v, so the point before x is x + step * v.
    for _ in range(count):
        i = kit.draw(samples)
        margin = kit.margin(samples, i, x)
        earlier_margin = margin + step * kit.direction_margin(samples, i, x)
        change = kit.slope(samples, i, margin) - kit.slope(samples, i, earlier_margin)
        kit.shrink_direction(x, step * lmbd)
        kit.add_row(samples, i, x, 0.0, change)
        kit.move(x, 0.0, step)


class Solver(KitSolver):
    """SARAH: a full gradient v, then steps that each correct v by one sample at two points.

    Nguyen, Liu, Scheinberg and Takac, arXiv:1703.00102, Algorithm 1, with m = n and, as in their
    experiments, the last iterate as the next start.
    """

    name = "sarah"
    requirements = ["pip::numba"]

    def automatic_step(self, problem: sagd.Problem) -> float:
        return 1 / (2 * problem.L_max)

    def iterates(self, samples: kit.Samples, step: float) -> Iterator[kit.Iterate]:
        problem = samples.problem
        x = kit.Iterate(problem)
        while True:
            start = x.point
            v = samples.full_gradient(start)[0] + problem.lmbd * start
            x.point, x.direction = start - step * v, v
            yield x
            for count in samples.stretches(problem.n_samples - 1, gradients_per_step=2):
                steps(samples, x, problem.lmbd, step, count)
                yield x
