"""Base classes for the usual parameters of methods on the kit: order, batch, schedule and end."""

import math
from collections.abc import Iterator
from typing import Any

import sagd
from sagd import kit
from sagd.benchmark.kit_solver import ALL_KINDS, KitSolver, checks, loop_length

__all__ = [
    "ALL_KINDS",
    "SCHEDULES",
    "SampledSolver",
    "SublinearSolver",
    "checks",
    "decayed",
    "loop_length",
]

# The power of k + 1 by which each divides step k.
SCHEDULES = {"constant": 0.0, "sqrt": 0.5, "inverse": 1.0}


@kit.kernel
def decayed(step: float, power: float, k: int) -> float:
    """Return step number k of a schedule. A true power would take as long as a short row."""
    return step / (k + 1) if power == 1 else step / math.sqrt(k + 1) if power else step


class SampledSolver(KitSolver):
    """Adds `reshuffle`. A parameter is left out of the name while it is at its default."""

    parameters: dict[str, list[Any]] = {"reshuffle": [False]}
    # Those that results have always had in the name.
    always_named: tuple[str, ...] = ("step",)

    def __init_subclass__(cls) -> None:
        for base in cls.__bases__:
            cls.parameters = getattr(base, "parameters", {}) | cls.parameters
        cls.unnamed_defaults = tuple(key for key in cls.parameters if key not in cls.always_named)

    def sampling(self, problem: sagd.Problem) -> dict[str, Any]:
        return {"reshuffle": self.reshuffle}

    def skip(self, problem: sagd.Problem) -> tuple[bool, str | None]:
        if self.reshuffle not in (True, False):
            return True, f"reshuffle must be True or False, got {self.reshuffle!r}"
        return super().skip(problem)

    def batch_size(self, problem: sagd.Problem) -> int:
        tau = getattr(self, "tau", 1)
        return 1 if tau == "auto" else int(tau)

    def new_batch(self, problem: sagd.Problem) -> kit.Batch:
        return kit.Batch.of_size(self.batch_size(problem), problem.n_outputs)

    def batch_smoothness(self, problem: sagd.Problem) -> float:
        """The expected smoothness of a batch that is drawn with replacement."""
        tau = self.batch_size(problem)
        if self._is_full_batch:
            return problem.L
        return (problem.L_max + (tau - 1) * problem.L) / tau if tau > 1 else problem.L_max

    def columns(self, problem: sagd.Problem, step: float) -> dict[str, float | None]:
        return {"tau": self.batch_size(problem)} if "tau" in self.parameters else {}


class SublinearSolver(SampledSolver):
    """Adds `tau`, and `max_passes`, at which it ends unless the run has a budget."""

    parameters: dict[str, list[Any]] = {"tau": [1], "max_passes": [30]}

    def skip(self, problem: sagd.Problem) -> tuple[bool, str | None]:
        if not (isinstance(self.max_passes, int | float) and 1 <= self.max_passes < math.inf):
            return True, f"max_passes must be a finite number >= 1, got {self.max_passes!r}"
        return super().skip(problem)

    def spans(self, samples: kit.Samples) -> Iterator[tuple[int, int]]:
        """Yield the range of step numbers of each stretch."""
        problem, tau, k = samples.problem, self.batch_size(samples.problem), 0
        most = math.inf if self.protocol.budget else int(self.max_passes * problem.n_samples) // tau
        for count in samples.stretches(most, tau):
            yield k, (k := k + count)
