"""FedAc and its three rivals, for experiments/fedac.yml."""

import math
from collections.abc import Iterator

import numpy as np

import sagd
from benchmark_utils.kit_solver import KitSolver, checks
from sagd import kit

_SEEN_EVERY = 512


@kit.kernel
def rounds(
    samples: kit.Samples,
    batch: kit.Batch,
    state: tuple[kit.Vector, ...],
    rates: tuple[float, float, float, float],
    counts: tuple[int, int, int],
) -> None:
    """Each worker starts a round at the mean, so one set of vectors serves them in turn."""
    (mean_w, mean_x, next_w, next_x, w, x, middle, g), (eta, gamma, alpha, beta) = state, rates
    n_rounds, workers, local_steps = counts
    for _ in range(n_rounds):
        for worker in range(workers):
            kit.combine(w, 0.0, mean_w, 1.0)
            kit.combine(x, 0.0, mean_x, 1.0)
            for _ in range(local_steps):
                kit.combine(middle, 0.0, x, 1 - 1 / beta)
                kit.combine(middle, 1.0, w, 1 / beta)
                kit.batch_gradient(samples, batch, middle, g)
                kit.combine(x, 0.0, middle, 1.0)
                kit.combine(x, 1.0, g, -eta)
                kit.combine(w, 1 - 1 / alpha, middle, 1 / alpha)
                kit.combine(w, 1.0, g, -gamma)
            kit.combine(next_w, 1.0 if worker else 0.0, w, 1 / workers)
            kit.combine(next_x, 1.0 if worker else 0.0, x, 1 / workers)
        kit.combine(mean_w, 0.0, next_w, 1.0)
        kit.combine(mean_x, 0.0, next_x, 1.0)


class Solver(KitSolver):
    """M workers take T steps each, and are averaged after every K (Yuan and Ma, arXiv:2006.08950).

    Unless they are `local`, a round is one step on all M K rows. Accelerated and local is FedAc-I.
    """

    name = "fed"
    handles = {"any loss", "start"}
    parameters = {"accelerated": [True], "local": [True], "M": [16], "K": [16], "T": [4096]}

    def check_parameters(self, problem: sagd.Problem) -> None:
        checks.integer("M", self.M, 1)
        if _SEEN_EVERY % checks.integer("K", self.K, 1):
            raise ValueError(f"K must divide {_SEEN_EVERY}")

    def automatic_step(self, problem: sagd.Problem) -> float:
        return 1 / problem.L_max

    def iterates(self, samples: kit.Samples, step: float) -> Iterator[kit.Vector]:
        workers, local_steps = (self.M, self.K) if self.local else (1, 1)
        batch = kit.Batch.of_size(self.M * self.K // (workers * local_steps))
        rates, lmbd = (step, step, 1.0, 1.0), samples.problem.lmbd
        if self.accelerated:
            gamma = max(step, math.sqrt(step / (lmbd * local_steps)))
            rates = step, gamma, 1 / (gamma * lmbd), 1 / (gamma * lmbd) + 1
        state = kit.vectors(self.x0, 8)
        np.copyto(state[1], state[0])
        for _ in range(self.T // _SEEN_EVERY):
            rounds(samples, batch, state, rates, (_SEEN_EVERY // self.K, workers, local_steps))
            yield state[1]
