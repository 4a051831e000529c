"""From a rule and the user's overrides to a ready engine."""

from . import _checks
from ._engine import Engine
from ._practical import PracticalEngine
from ._problem import Problem
from ._settings import Settings
from ._theory import Plan


def make_engine(problem: Problem, settings: Settings, seed: int) -> Engine:
    """Return an engine at x = 0."""
    asked = settings.checked(problem.n_samples)
    seed = _checks.integer("seed", seed, 0)
    if asked.rule == "practical":
        return PracticalEngine(problem, asked, seed)
    return Engine(problem, _theory_plan(problem, asked), seed, asked.n_threads)


def _theory_plan(problem: Problem, asked: Settings) -> Plan:
    """Fill in what is missing. mu is computed only if something is."""
    q, tau, n = asked.q, asked.tau, problem.n_samples
    if asked.rule == "theorem1":
        q = problem._theory.theorem1_q() if q is None else q
        tau = n if tau is None else tau
    if tau is None:
        q, tau = problem._theory.best_pair() if q is None else (q, problem._theory.best_tau(q))
    elif q is None:
        q = problem._theory.best_q(tau)
    tau = max(1, int(min(n, tau * asked.tau_scale + 0.5)))
    return Plan(q, tau, problem._theory.step(q, tau) if asked.step is None else asked.step)
