"""The marks on a count of passes that cannot be compared with the others as it stands."""

from collections.abc import Iterable, Mapping
from typing import Any

MATRICES, TWO_GRADIENTS = "‡", "§"
_MEANINGS = {
    MATRICES: "passes leave out its work on matrices, so compare by time",
    TWO_GRADIENTS: "each row is charged two gradients, where SVRG's is charged one",
}
# Stored results may also name "acceleration" and "diagonal".
_WITHOUT_MATRICES = {"", "minibatch", "dual", "full steps", "fallback", "acceleration", "diagonal"}


def marks_of(row: Mapping[str, Any]) -> str:
    """Return the marks for a curve that ends with this row."""
    used = row.get("mechanisms")
    has_matrices = isinstance(used, str) and not set(used.split(", ")) <= _WITHOUT_MATRICES
    return MATRICES * has_matrices + TWO_GRADIENTS * (row.get("method") in ("sarah", "page"))


def explain(marked: Iterable[str]) -> list[str]:
    """Return a line for each mark that occurs in these texts."""
    present = "".join(marked)
    return [f"{mark} {meaning}" for mark, meaning in _MEANINGS.items() if mark in present]
