import math
from collections.abc import Iterator

import sagd
from benchmark_utils.sampled_solver import ALL_KINDS, SublinearSolver, checks
from sagd import kit


@kit.kernel
def steps(
    samples: kit.Samples,
    batch: kit.Batch,
    state: tuple[kit.Vector, ...],
    constants: tuple[float, float, float],
    is_decreasing: bool,
    span: tuple[int, int],
) -> tuple[float, float]:
    """Return the last step, and the next cap on the ratio of value to squared gradient."""
    (x, g, weights), (lmbd, c, cap), step = state, constants, 0.0
    for k in range(*span):
        kit.batch_gradient(samples, batch, x, g)
        value = kit.batch_loss(samples, batch) + lmbd / 2 * kit.squared_length(weights)
        squares = kit.squared_length(g)
        ratio = max(value, 0.0) / squares if value < cap * squares else cap
        step = ratio / (c * math.sqrt(k + 1)) if is_decreasing else ratio / c
        cap = ratio if is_decreasing else cap
        kit.combine(x, 1.0, g, -step)
    return step, cap


class Solver(SublinearSolver):
    """SGD with Polyak's step: a batch's value over c times its squared gradient, up to `step`.

    `capped` is SPS_max (Loizou, Vaswani, Laradji and Lacoste-Julien, arXiv:2002.10542), and
    `decreasing` is DecSPS (Orvieto, Lacoste-Julien and Loizou, arXiv:2205.04583). Both take zero
    as the least value of a batch, so a loss must not be negative.
    """

    name = "sps"
    requirements = ["pip::numba"]
    handles = ALL_KINDS - {"prox penalty", "smooth penalty"} | {"start", "several outputs"}
    limits = "its papers have no penalty"
    parameters = {"variant": ["capped"], "c": ["auto"]}

    def check_parameters(self, problem: sagd.Problem) -> None:
        checks.one_of("variant", self.variant, ("capped", "decreasing"))
        if self.c != "auto":
            checks.positive("c", self.c)

    def automatic_step(self, problem: sagd.Problem) -> float:
        return (10 if self.variant == "decreasing" else 1) / self.batch_smoothness(problem)

    def iterates(self, samples: kit.Samples, step: float) -> Iterator[kit.Vector]:
        problem, is_decreasing = samples.problem, self.variant == "decreasing"
        c = (1.0 if is_decreasing else 0.5) if self.c == "auto" else float(self.c)
        batch, cap = self.new_batch(problem), c * step
        x, g = kit.vectors(self.x0, 2)
        state = x, g, x[: problem.n_features * problem.n_outputs]
        for span in self.spans(samples):
            step, cap = steps(samples, batch, state, (problem.lmbd, c, cap), is_decreasing, span)
            self.report(step=step)
            yield x
