"""The ways to step that suit a problem, weakest first, and what each is expected to cost.

Costs are in the time of one full pass. They need only be right within a factor of two.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from ..._problem.reference.factors import factor_ns
from .batch_rule import sure_decay
from .context import Context
from .dual import Dual
from .full_steps import FullSteps
from .ledger import CALL_NS, pass_ns
from .metric import Recipe, exact_recipe, partial_recipe
from .minibatch import Minibatch
from .newton import Newton
from .preconditioned import Preconditioned
from .sketch import effective_rank
from .stage import Stage
from .working_set import WorkingSet

# The fall of log |x - x*| that a run is expected to need: six digits.
NEEDED_DECAY = 14.0
# A way that costs less than this is taken without the estimates that the weaker ones need.
_TOO_CHEAP_TO_COMPARE_NS = 2e6
_FEWEST_PASSES, _MOST_PASSES, _MINIBATCH_PASS = 12, 60, 1.4
# A budget counts only reads, so the last way is never put off for good.
_COSTLIEST = 600
# Rows count as nearly orthogonal from this effective rank, and this share of the largest possible.
_LEAST_RANK, _LEAST_RANK_SHARE = 32, 0.6


class Way(NamedTuple):
    name: str
    cost: float  # of a whole run
    pass_cost: float  # of each pass that it counts
    patience: float  # the passes after which its pace can be judged
    start: Callable[[], Stage]


def ladder(context: Context) -> list[Way]:
    model, asked = context.model, context.asked
    is_smooth = model.is_convex and not model.penalty
    if context.q < 1 or asked.step is not None:
        return [_minibatch(context, is_last=True)]
    if asked.tau_scale != 1 or asked.tau not in (None, model.n_samples):
        recipe = is_smooth and (exact_recipe(context, model) or partial_recipe(context))
        return [_minibatch(context, is_last=not recipe), *_preconditioned(context, recipe or None)]
    # Neither the working set nor the dual has a step to scale.
    if model.is_convex and model.penalty and model.penalty.is_absolute and asked.step_scale == 1:
        # Minibatches are for when the working set grows too large, so they need no estimate.
        ways = [
            Way("working set", 0, 2, 60, partial(WorkingSet, context)),
            Way("minibatch", 2 * _MOST_PASSES, 3.5, 5, partial(Minibatch, context, False)),
        ]
    elif is_smooth:
        ways = _smooth_ways(context)
    else:
        ways = [_minibatch(context)]
    return [*ways, _newton(context)]


def _smooth_ways(context: Context) -> list[Way]:
    model, exact = context.model, _exact(context)
    in_part = _partial(context, exact)
    if context.asked.tau:
        return [_bare(context, 0), *in_part, *exact]
    if exact and exact[0].cost * pass_ns(model) < _TOO_CHEAP_TO_COMPARE_NS:
        return exact
    # The estimates are made only for a way that could win.
    ways, to_beat = [], exact[0].cost if exact else math.inf
    is_wide = model.n_samples < model.n_features and context.asked.step_scale == 1
    if is_wide and model.lmbd > 0 and not model.has_intercept:
        ways.append(_dual(context))
    elif to_beat > _FEWEST_PASSES * _MINIBATCH_PASS:
        # Even slow minibatches spare an exact P some builds, but a partial one gains little.
        ways.append(_minibatch(context, most=_MOST_PASSES * (2 if in_part else 1)))
    # The extreme eigenvalues of a random Gram matrix give this rate.
    steps = min(
        1 + NEEDED_DECAY / (math.log(max(model.X.shape) / min(model.X.shape)) / 2 + 0.01), 30
    )
    if steps < to_beat and _is_nearly_orthogonal(context):
        ways.append(_bare(context, steps))
    return [*ways, *in_part, *exact]


def _minibatch(context: Context, is_last: bool = False, most: float = _MOST_PASSES) -> Way:
    """The curvature of the data often makes it much quicker than is sure."""
    passes = min(max(NEEDED_DECAY / (sure_decay(context) + 1e-300), _FEWEST_PASSES), most)
    each = _MINIBATCH_PASS * (2.5 if context.model.penalty else 1)
    return Way("minibatch", passes * each, each, 5, partial(Minibatch, context, is_last))


def _dual(context: Context) -> Way:
    model = context.model
    decay = model.lmbd / (model.lmbd + model.L_mean / model.n_samples)
    passes = min(_FEWEST_PASSES / math.sqrt(decay + 1e-300), 200)
    return Way("dual", _MINIBATCH_PASS * passes, _MINIBATCH_PASS, 8, partial(Dual, context))


def _bare(context: Context, steps: float) -> Way:
    return Way("full steps", steps, 1, 6, partial(FullSteps, context, None))


def _partial(context: Context, exact: list[Way]) -> list[Way]:
    """With fewer rows than columns, the part that P leaves out is the harder one."""
    model = context.model
    if (recipe := partial_recipe(context)) is None:
        return []
    steps = 300 if model.n_samples < model.n_features else 50
    way = _with_metric(context, "partial metric", recipe, steps, steps)
    return [] if exact and exact[0].cost <= way.cost else [way]


def _exact(context: Context) -> list[Way]:
    if (recipe := exact_recipe(context, context.model)) is None:
        return []
    steps = 16 if context.goes_stale else 9 if recipe.is_sampled else 3
    return [
        _with_metric(
            context,
            "exact metric",
            recipe,
            steps,
            6 + 3 * steps if context.model.loss.is_quadratic else 50,
        )
    ]


def _with_metric(context: Context, name: str, recipe: Recipe, steps: float, patience: float) -> Way:
    unit, rebuilds = pass_ns(context.model), 2 * context.goes_stale
    each = 1 + recipe.divide_ns / unit
    cost = steps * each + (recipe.build_ns + rebuilds * recipe.rebuild_ns) / unit
    return Way(name, cost, each, patience, partial(FullSteps, context, recipe))


def _preconditioned(context: Context, recipe: Recipe | None) -> list[Way]:
    """For a batch that the user has set. Each batch pays for a division by P."""
    if recipe is None:
        return []
    model, asked = context.model, context.asked
    tau = asked.tau or min(model.n_samples, math.ceil(asked.tau_scale * model.n_samples / 16))
    each = 2 + model.n_samples / tau * (recipe.divide_ns + CALL_NS) / pass_ns(model)
    cost = 30 * each + recipe.build_ns / pass_ns(model)
    start = partial(Preconditioned, context, recipe, tau)
    return [Way("preconditioned minibatch", min(cost, _COSTLIEST), each, 0, start)]


def _newton(context: Context) -> Way:
    """Its passes have 32 digits, and cost several of the others."""
    model = context.model
    steps = 4 if model.loss.is_quadratic and not model.penalty else 12
    cost = min(steps * (15 + factor_ns(model.X) / pass_ns(model)), _COSTLIEST)
    return Way("newton", cost, 1, 0, partial(Newton, context))


def _is_nearly_orthogonal(context: Context) -> bool:
    """Then L is far below L_max, and a full step does more than a pass of small ones."""
    needed = _LEAST_RANK_SHARE * min(context.model.X.shape)
    return needed >= _LEAST_RANK and effective_rank(context.model, context.ledger) >= needed
