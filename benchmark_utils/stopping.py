"""When a run ends, and what the user is told about it."""

import math
from typing import Any

from benchopt.stopping_criterion import StoppingCriterion

from benchmark_utils import schedule
from benchmark_utils.hooks import problem_of
from benchmark_utils.text import tell
from sagd.harness import diagnosis

ACCURACY = 1e-10
# A run is at the rounding floor if it has come this close, relative to |x*|, and then set no
# record for this many evaluations.
_FLOOR = 1e-9
_FLOOR_PATIENCE = 10

Curve = list[dict[str, Any]]


class DistanceCriterion(StoppingCriterion):
    """Stop at |x - x*| <= 1e-10, at the rounding floor or at the budget; never on a plateau."""

    def get_runner_instance(self, *args: Any, **kwargs: Any) -> Any:
        # benchopt writes the solver's strategy into the instance that all solvers share.
        return StoppingCriterion.get_runner_instance(type(self)(), *args, **kwargs)

    def should_stop(self, stop_val: Any, curve: Curve) -> tuple[bool, str, Any]:
        if self._has_arrived(curve):
            return True, "done", stop_val
        self._passes = curve[-1]["objective_passes"]
        stop, status, next_val = super().should_stop(stop_val, curve)
        if self.strategy == "run_once" or self._has_given_up(curve):
            stop, status = True, "max_runs"
        if self._has_diverged(curve, is_over=stop):
            stop, status = True, "diverged"
            tell(f"{self.solver} diverged: {self._why_diverged(curve[-1])}")
        elif stop:
            distance = curve[-1]["objective_distance"]
            tell(
                f"{self.solver} not converged, |x - x*| = {distance:.1e}: {self._why_short(curve)}"
            )
        return stop, status, next_val

    def get_next_stop_val(self, stop_val: Any) -> Any:
        """A solver's own `get_next` replaces this."""
        if self.strategy == "callback":
            return schedule.next_callback(stop_val, self._passes)
        if self.strategy == "iteration":
            return schedule.next_restart(stop_val)
        return super().get_next_stop_val(stop_val)

    def check_convergence(self, curve: Curve) -> tuple[bool, float]:
        """Report progress alone: benchopt would put its budget before our verdict."""
        first, last = curve[0]["objective_distance"], curve[-1]["objective_distance"]
        if not ACCURACY < last < first < math.inf:
            return False, 0.0
        return False, math.log(first / last) / math.log(first / ACCURACY)

    @property
    def _problem(self) -> Any:
        return problem_of(self.solver)

    def _has_arrived(self, curve: Curve) -> bool:
        distances = [point["objective_distance"] for point in curve]
        if distances[-1] <= ACCURACY:
            return True
        best = min(distances)
        has_settled = len(distances) - distances.index(best) > _FLOOR_PATIENCE
        if has_settled and distances[-1] <= _FLOOR * distances[0]:
            tell(f"{self.solver} stopped at the rounding floor, |x - x*| = {best:.1e}")
            return True
        return False

    def _has_given_up(self, curve: Curve) -> bool:
        return hasattr(self.solver, "has_given_up") and bool(self.solver.has_given_up(curve))

    def _has_diverged(self, curve: Curve, is_over: bool) -> bool:
        last = curve[-1]
        # Only a finished run, whose step no theorem vouches for, is judged by where it stands.
        is_proven = not (is_over and math.isnan(last["objective_rate"]))
        value, passes = last["objective_value"], last["objective_passes"]
        return diagnosis.is_diverging(self._problem, value, passes, is_proven)

    def _why_diverged(self, last: dict[str, Any]) -> str:
        q, tau, step = (last[f"objective_{name}"] for name in ("q", "tau", "step"))
        if math.isnan(q + tau + step):
            return f"f(x) = {last['objective_value']:.1e}"
        return diagnosis.explain_divergence(self._problem, q, int(tau), step)

    def _why_short(self, curve: Curve) -> str:
        if self._has_given_up(curve):
            return "it stopped by its own rule, or used up its iterations"
        rate = curve[-1]["objective_rate"]
        start = curve[0]["objective_distance"]
        return diagnosis.explain_slowness(
            self._problem, rate if rate > 0 else None, start, ACCURACY
        )
