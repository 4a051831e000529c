"""A method with several workers, counted in rounds: an example for experiments/proxskip.yml."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

import sagd
from benchmark_utils.kit_solver import KitSolver, checks
from sagd import kit


@kit.kernel
def local_steps(
    samples: kit.Samples,
    rows: NDArray[np.integer],
    state: tuple[kit.Vector, ...],
    tau: int,
    step: float,
    count: int,
) -> None:
    """Step along one worker's gradient less `shift`. With tau = 0, each step takes all its rows."""
    x, g, shift, stored = state
    size = tau or len(rows)
    for _ in range(count):
        kit.combine(g, 0.0, shift, -1.0)
        kit.add_regulariser_gradient(samples, x, g)
        for k in range(size):
            i = rows[np.random.randint(len(rows)) if tau else k]
            slope = kit.slope(samples, i, kit.margin(samples, i, x))
            kit.add_row(samples, i, g, (slope - stored[i]) / size)
        kit.combine(x, 1.0, g, -step)


@kit.kernel
def move_anchor(
    samples: kit.Samples,
    rows: NDArray[np.integer],
    x: kit.Vector,
    stored: kit.Vector,
    mean: kit.Vector,
) -> None:
    for i in rows:
        slope = kit.slope(samples, i, kit.margin(samples, i, x))
        kit.add_row(samples, i, mean, (slope - stored[i]) / len(rows))
        stored[i] = slope


class Solver(KitSolver):
    """ProxSkip (Mishchenko, Malinovsky, Stich and Richtarik, arXiv:2202.09357) over workers.

    `gradient` is full, sampled, or sampled against an anchor as in L-SVRG (Malinovsky, Yi and
    Richtarik, arXiv:2207.04338). Without `control` it is local SGD. The rows are sorted by label
    before they are shared out, so that the workers differ.
    """

    name = "proxskip"
    handles = {"any loss", "start"}
    parameters = {
        "workers": [20],
        "gradient": ["full"],
        "tau": [16],
        "control": [True],
        "rounds": [400],
    }

    def check_parameters(self, problem: sagd.Problem) -> None:
        checks.integer("workers", self.workers, 1, problem.n_samples)
        checks.integer("rounds", self.rounds, 1)
        checks.one_of("gradient", self.gradient, ("full", "sampled", "l-svrg"))

    def automatic_step(self, problem: sagd.Problem) -> float:
        share = 0 if self.gradient == "full" else 1 / self.tau
        smoothness = share * problem.L_max + (1 - share) * problem.L
        return 1 / (smoothness * (6 if self.gradient == "l-svrg" else 1))

    def iterates(self, samples: kit.Samples, step: float) -> Iterator[kit.Vector]:
        problem, x, random = samples.problem, self.x0, samples.random
        parts = np.array_split(np.argsort(problem.y, kind="stable"), self.workers)
        sizes, p = [len(rows) for rows in parts], min(1.0, math.sqrt(step * problem.mu))
        controls, means = np.zeros((2, self.workers, len(x)))
        g, stored = np.zeros(len(x)), np.zeros(problem.n_samples)
        tau = 0 if self.gradient == "full" else int(self.tau)
        for done in range(1, self.rounds + 1):
            # All the coins up to the next round, at once. An anchor moves about once a pass.
            count, points = random.geometric(p), np.tile(x, (self.workers, 1))
            moves_anchor = self.gradient == "l-svrg" and random.random() < count * tau / sizes[0]
            for rows, point, control, mean in zip(parts, points, controls, means, strict=True):
                if moves_anchor:
                    move_anchor(samples, rows, x, stored, mean)
                local_steps(samples, rows, (point, g, control - mean, stored), tau, step, count)
            x = np.average(points, axis=0, weights=sizes)
            controls += self.control * p / step * (x - points)
            self.report(rounds=done, bits=64 * points.size * done)
            yield x

    def columns(self, problem: sagd.Problem, step: float) -> dict[str, float | None]:
        return {"rounds": 0, "bits": 0}
