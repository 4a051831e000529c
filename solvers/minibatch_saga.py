from sagd.benchmark.pass_solver import PassSolver, given
from sagd.benchmark.posing.screening import ALL_KINDS
from sagd.harness import Settings


class Solver(PassSolver):
    """Minibatch SAGA: tau samples a step. It is SAGD with q = 1, on the same engine."""

    name = "minibatch-saga"
    requirements = ["pip::numba"]
    handles = ALL_KINDS | {"start", "several outputs"}
    parameters = {
        "tau": ["auto"],
        "step": ["auto"],
        "step_scale": [1],
        "rule": ["theory"],
        "n_threads": [1],
        "reshuffle": [False],
    }

    def settings(self) -> Settings:
        return Settings(
            1,
            given(self.tau),
            given(self.step),
            self.rule,
            n_threads=self.n_threads,
            step_scale=self.step_scale,
            reshuffle=self.reshuffle,
        )
