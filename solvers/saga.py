from sagd.benchmark.pass_solver import PassSolver, given
from sagd.benchmark.posing.screening import ALL_KINDS
from sagd.harness import Settings


class Solver(PassSolver):
    """SAGA: one sample a step. It is SAGD with q = 0, on the same engine."""

    name = "saga"
    requirements = ["pip::numba"]
    handles = ALL_KINDS | {"start", "several outputs"}
    parameters = {"step": ["auto"], "step_scale": [1], "reshuffle": [False]}

    def settings(self) -> Settings:
        return Settings(
            q=0, tau=1, step=given(self.step), step_scale=self.step_scale, reshuffle=self.reshuffle
        )
