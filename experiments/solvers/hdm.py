"""Hypergradient descent with momentum, for experiments/hdm.yml, in plain NumPy."""

from collections.abc import Iterator

import numpy as np

import sagd
from benchmark_utils.kit_solver import KitSolver
from sagd import kit


class Solver(KitSolver):
    """AdaGrad learns a diagonal step and a momentum: github.com/udellgroup/osgm-best-hypergrad.

    A move that does not lower f is not taken. Their code also tunes its rates as it goes.
    """

    name = "hdm"
    handles = {"any loss", "lmbd=0", "start"}
    parameters = {"momentum_rate": [1]}

    def automatic_step(self, problem: sagd.Problem) -> float:
        return 1 / problem.L

    def iterates(self, samples: kit.Samples, step: float) -> Iterator[kit.Vector]:
        x = before = self.x0
        g, value = samples.gradient(x), samples.value(x)
        steps, momentum = np.zeros(len(x)), 0.95
        of_steps, of_momentum = np.full(len(x), 1e-24), 1e-24
        while True:
            trial = x - steps * g + momentum * (x - before)
            g_trial, trial_value = samples.gradient(trial), samples.value(trial)
            # The derivatives of (f(trial) - f(x)) / |g|^2.
            by_steps = -g_trial * g / (g @ g + 1e-12)
            by_momentum = float(g_trial @ (x - before) / (g @ g + 1e-12))
            of_steps += by_steps**2
            of_momentum += by_momentum**2
            steps = np.maximum(steps - step * by_steps / np.sqrt(of_steps), 0)
            momentum -= self.momentum_rate * by_momentum / np.sqrt(of_momentum)
            momentum, before = min(max(momentum, 0), 0.9995), x
            if trial_value < value:
                x, g, value = trial, g_trial, trial_value
            yield x
