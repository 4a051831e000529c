"""What a problem has that the paper's two lack, in the words by which a solver takes it on."""

import numpy as np

from .._model.losses import LOSSES
from .problem import Problem, model_of


def has_prox(problem: Problem) -> bool:
    return model_of(problem).prox_penalty is not None


def is_in_paper(problem: Problem) -> bool:
    """Tell whether the paper's theorems cover it."""
    return not model_of(problem).features


def has_negative_values(problem: Problem) -> bool:
    """Try the loss on the extreme and some other targets, at margins of every size."""
    model = model_of(problem)
    if model.n_outputs > 1:
        return False
    sizes = np.geomspace(1e-3, 1e3, 200)
    targets = np.quantile(model.y, np.linspace(0, 1, 11), method="nearest")
    margins, y = np.meshgrid(np.r_[-sizes, 0, sizes, targets], targets)
    with np.errstate(all="ignore"):
        return bool((model.loss.values(margins.ravel(), y.ravel()) < 0).any())


def residual_of(problem: Problem) -> str:
    """Name what stands for the gradient, in the measures of a point."""
    model = model_of(problem)
    if model.opaque_penalty:
        return "gradient mapping"
    return "subgradient" if model.prox_penalty else "gradient"


def kinds_of(problem: Problem) -> list[tuple[str, ...]]:
    """Return, for each such thing, its own word and then any wider one."""
    model, kinds = model_of(problem), list[tuple[str, ...]]()
    # A solver's own formula for the paper's logistic loss would miss the factor of `log_loss`.
    if not (model.loss.is_quadratic or model.loss is LOSSES["logistic"]):
        kinds.append((model.loss.name, "any loss"))
    if model.n_outputs > 1:
        kinds.append(("several outputs",))
    if penalty := model.penalty:
        kinds.append((penalty.name, "smooth penalty" if penalty.is_smooth else "prox penalty"))
    others = ("non-convex", "lmbd=0", "intercept", "weights")
    return kinds + [(word,) for word in others if word in model.features]
