import sagd
from benchmark_utils.pass_solver import PassSolver, given
from sagd._descent import GradientDescent
from sagd._settings import Settings


class Solver(PassSolver):
    """Gradient descent on BLAS, with step 1/L for the true smoothness L of f."""

    name = "gd"
    requirements = ["pip::numba"]
    parameters = {"step": ["auto"]}

    def settings(self) -> Settings:
        return Settings(step=given(self.step))

    def start(self, problem: sagd.Problem) -> GradientDescent:
        return GradientDescent(problem, self.settings().step)
