"""Run an engine until a certificate says that x is close to x*."""

import math
import warnings
from dataclasses import dataclass

import numpy as np

from .._input import checks
from .._input.arrays import Vector
from .._kernels.blas import serial_blas
from .._method.engine import Engine
from .._method.rules import make_engine
from .._method.settings import Settings
from .._method.theory import Plan
from .._problem.problem import Problem
from . import diagnosis

_FIRST_CHECK = 8
# The Gram matrix behind mu costs about a pass for this many features.
_FEATURES_PER_PASS = 20


@dataclass(frozen=True)
class Result:
    """The outcome of `solve`.

    Attributes
    ----------
    x : ndarray, shape (n_features,)
        The last iterate; always finite.
    passes : float
        The sample gradients spent on steps, over n_samples.
    converged : bool
        Whether |grad f(x)| / mu <= tol was seen. Never True with tol=0.
    plan : Plan
        The q, tau and step last in use.
    """

    x: Vector
    passes: float
    converged: bool
    plan: Plan
    mechanisms: tuple[str, ...] = ()


def solve(
    problem: Problem,
    q: float | None = None,
    tau: int | None = None,
    step: float | None = None,
    rule: str = "theory",
    max_passes: int = 1000,
    tol: float = 1e-10,
    seed: int = 0,
    n_threads: int = 1,
) -> Result:
    """Minimise `problem` from x = 0. Warn if the run diverges or ends short of `tol`.

    Parameters
    ----------
    problem : Problem
    q : float in [0, 1], optional
        The probability of a minibatch step: 0 is SAGA and 1 is minibatch SAGA.
    tau : int in 1..n_samples, optional
        The size of a minibatch.
    step : float, optional
        The step size. Whichever of q, tau and step is None comes from `rule`.
    rule : {"theory", "theorem1", "practical"}
        Theorem 3's optimum, Theorem 1's mix of SAGA and full steps, or the fastest setting.
    max_passes : int
        The budget, in passes of n_samples gradients. The last batch may overrun it.
    tol : float
        Stop once |grad f(x)| / mu, which bounds |x - x*|, is at most this. With 0, run
        `max_passes` passes and check nothing.
    seed : int
        The same seed gives the same draws.
    n_threads : int
        The most threads to share a minibatch; fewer are used where they would not pay.
    """
    if not isinstance(problem, Problem):
        raise ValueError(f"problem must be a sagd.Problem, got {type(problem).__name__}")
    max_passes = checks.integer("max_passes", max_passes, 0)
    tol = checks.non_negative("tol", tol)
    settings = Settings(q, tau, step, rule, n_threads=n_threads)
    with serial_blas(), np.errstate(over="ignore", invalid="ignore"):
        engine = make_engine(problem, settings, seed)
        x, bound = _run(engine, settings, max_passes, tol)
        converged = bound <= tol
        if not converged and (complaint := _complaint(engine, settings, x, bound, tol)):
            warnings.warn(complaint, RuntimeWarning, stacklevel=2)
    return Result(x, engine.passes, converged, engine.plan, mechanisms=engine.mechanisms)


def _run(engine: Engine, settings: Settings, max_passes: int, tol: float) -> tuple[Vector, float]:
    """Return the last finite iterate, and the last bound on its distance to x*."""
    problem, knows_mu = engine.problem, settings.rule != "practical"
    next_check, last = _FIRST_CHECK if tol else math.inf, (0.0, math.inf)
    while engine.passes < max_passes:
        # Only a manual step can overflow, so only then is x copied on every pass.
        previous = None if settings.step is None else engine.x
        engine.run_pass(max_passes)
        if previous is not None and not np.abs(engine.x).max() < 1e100:
            return previous, math.nan
        if next_check <= engine.passes < max_passes:
            # lmbd is a lower bound too, and serves until the run has cost as much as mu would.
            knows_mu = knows_mu or engine.passes * _FEATURES_PER_PASS >= problem.n_features
            bound = problem._certificate(engine.x, problem.mu if knows_mu else problem.lmbd)
            if bound <= tol:
                return engine.x, bound
            next_check = _next_check(last, (engine.passes, bound), tol)
            last = engine.passes, bound
    return engine.x, problem._certificate(engine.x, problem.mu) if tol else math.inf


def _next_check(earlier: tuple[float, float], later: tuple[float, float], tol: float) -> float:
    """Extend the line through two (passes, log bound) points to `tol`, within limits."""
    passes, bound = later
    if not bound < earlier[1] < math.inf:
        return 1.5 * passes
    wait = (passes - earlier[0]) * math.log(bound / tol) / math.log(earlier[1] / bound)
    return passes + min(max(wait, passes / 16), passes)


def _complaint(
    engine: Engine, settings: Settings, x: Vector, bound: float, tol: float
) -> str | None:
    """Say what went wrong in a run that did not converge, if anything did."""
    problem, plan = engine.problem, engine.plan
    if math.isnan(bound) or (
        settings.step is not None
        and diagnosis.is_diverging(problem, problem.value(x), engine.passes, is_proven=False)
        and engine.rate is None
    ):
        return f"diverged: {diagnosis.explain_divergence(problem, plan.q, plan.tau, plan.step)}"
    if not tol:
        return None
    reached = f"not converged: after {engine.passes:.0f} passes |x - x*| <= {bound:.1e}"
    start = problem._certificate(np.zeros_like(x), problem.mu)
    if bound <= 1e-14 * start:
        return f"{reached}, which is the rounding floor; tol={tol:g} is out of float64's reach"
    return f"{reached}; {diagnosis.explain_slowness(problem, engine.rate, start, tol)}"
