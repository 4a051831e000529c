"""Short names for the problems and solvers in a table of results."""

import re
from collections import Counter
from collections.abc import Collection, Mapping
from typing import TypeVar

import pandas as pd

from sagd.benchmark.wording.names import method_of
from sagd.benchmark.wording.text import as_text

_DEFAULTS = {
    **dict.fromkeys(("q", "tau", "step"), "auto"),
    **dict.fromkeys(("tau_scale", "step_scale", "n_threads", "reg", "density"), "1"),
    **{
        "rule": "theory",
        "lmbd": "None",
        "correlation": "0",
        "normalize": "True",
        "max_passes": "100",
    },
}
# These values say enough without their key.
_BARE = ("loss", "rule", "solver", "penalty", "variant")
_FORMS = {
    "tau_scale": "{value}τ*",
    "fit_intercept": "intercept",
    "strength_ratio": "ratio={value}",
    "test_size": "test={value}",
    "amsgrad": "amsgrad",
    "reshuffle": "reshuffled",
}

SAGA_FAMILY = ("sagd", "sagd-practical", "saga", "minibatch-saga")
# The start of a legend, up to any remark or mark.
SETTING = re.compile(r".*?(?=, | \(|[‡§]|$)")

Key = TypeVar("Key")


def with_methods(results: pd.DataFrame) -> pd.DataFrame:
    """Fill the column `method` in, for results that were stored without it."""
    derived = results["solver_name"].map(method_of)
    return results.assign(
        method=results["method"].fillna(derived) if "method" in results else derived
    )


def problem_labels(results: pd.DataFrame) -> dict[str, tuple[str, str]]:
    """Map a label such as "a9a, ridge, reg=10" to its dataset and objective names."""
    pairs = results[["dataset_name", "objective_name"]].drop_duplicates().itertuples(False, None)
    short = {pair: ", ".join([_dataset_label(pair[0]), *words(pair[1])[1:]]) for pair in pairs}
    labels = _distinct(short, {pair: ", ".join(pair) for pair in short})
    return dict(
        sorted(
            ((label, pair) for pair, label in labels.items()),
            key=lambda item: natural_order(item[0]),
        )
    )


def solver_labels(results: pd.DataFrame) -> dict[str, str]:
    """Map each solver of one problem to a label with the q and tau that it last used."""
    last_points = with_methods(results).sort_values("stop_val").groupby("solver_name").tail(1)
    short = {}
    for point in last_points.to_dict("records"):
        name = point["solver_name"]
        is_saga = point["method"] in SAGA_FAMILY
        label = " ".join(words(name, omit=("n_threads", *(("q", "tau") if is_saga else ()))))
        asked = parse(name)[1].get("n_threads", "1")
        if asked != "1":
            used = point["objective_threads"]
            share = asked if pd.isna(used) or f"{used:g}" == asked else f"{used:g} of {asked}"
            label += f", {share} threads"
        if is_saga:
            label += f" (q={point['objective_q']:.3g}, τ={point['objective_tau']:.0f})"
        short[name] = label
    labels = _distinct(short, {name: " ".join(words(name)) for name in short})
    labels = _distinct(labels, {name: name for name in short})
    return dict(sorted(labels.items(), key=lambda item: natural_order(item[1])))


def plain_label(name: str, omit: Collection[str] = ()) -> str:
    """Return a solver's label from its name alone, which is the same on every problem."""
    return as_text(" ".join(words(name, omit)))


def setting_label(name: str, rivals: Collection[str]) -> str:
    """Name one of several settings that were tried, even the one that has only defaults."""
    label, given = plain_label(name), {*words(name)}
    others = {word for rival in rivals for word in words(rival)} - given
    steps = {word for word in others if word.startswith(("step=", "step_scale="))}
    if steps and not any(word.startswith(("step=", "step_scale=")) for word in given):
        return f"{label} step_scale=1"
    return f"{label}, defaults" if others and label == method_of(name) else label


def without_shared(texts: Collection[str], separator: str) -> dict[str, str]:
    """Drop from each text the parameters that all have. Its first part is always kept."""
    parts = {text: text.split(separator) for text in texts}
    shared = set.intersection(*(set(own[1:]) for own in parts.values())) if parts else set()
    return {
        text: separator.join([first, *(part for part in rest if part not in shared)])
        for text, (first, *rest) in parts.items()
    }


def parse(name: str) -> tuple[str, dict[str, str]]:
    """Split benchopt's "sagd[q=1,tau=2]" into its base and its parameters."""
    base, _, inside = name.partition("[")
    return base, dict(re.findall(r"(\w+)=(.*?)(?=,\w+=|\]$)", inside))


def words(name: str, omit: Collection[str] = ()) -> list[str]:
    """Return the base of a name, then each parameter that is not at its default."""
    base, parameters = parse(name)
    return [base] + [
        value if key in _BARE else _FORMS.get(key, "{key}={value}").format(key=key, value=value)
        for key, value in sorted(parameters.items(), key=lambda item: item[0] not in _BARE)
        if key not in omit and value != _DEFAULTS.get(key)
    ]


def _dataset_label(name: str) -> str:
    base, parameters = parse(name)
    if base == "simulated" and "distribution" in parameters:
        shape = "{distribution} {n_samples} x {n_features}".format(**parameters)
        return ", ".join([shape, *words(name, ("distribution", "n_samples", "n_features"))[1:]])
    if base == "file":
        header, _, rest = name.removesuffix("]").removeprefix("file[").partition("path=")
        path, _, target = rest.partition(",test=")[0].partition(",target=")
        parts = re.split(r"[/\\]", path)[-1], header.rstrip(","), target and f"target={target}"
        return ", ".join(filter(None, parts))
    return parameters.get("name", name) if base in ("libsvm", "bundled") else name


def _distinct(short: Mapping[Key, str], full: Mapping[Key, str]) -> dict[Key, str]:
    counts = Counter(short.values())
    return {
        key: as_text(label if counts[label] == 1 else full[key]) for key, label in short.items()
    }


def natural_order(label: str) -> list[object]:
    """Order 20 before 100, and ridge before logistic."""
    parts = re.split(r"([0-9]+(?:\.[0-9]+)?)", label.replace("ridge", " ridge"))
    return [float(part) if i % 2 else part for i, part in enumerate(parts)]
