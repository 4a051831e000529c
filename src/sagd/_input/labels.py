"""Targets that come as text."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def numbers_or_text(y: NDArray[Any]) -> NDArray[Any]:
    """Return text of any dtype as floats if it all spells numbers, and otherwise as str.

    As text, "+1" would come before "-1", and "10" before "9".
    """
    if y.dtype.kind not in "OSTU":
        return y
    labels = [
        label.decode("latin-1") if isinstance(label, bytes) else label for label in y.tolist()
    ]
    if not any(isinstance(label, str) for label in labels):
        return y
    try:
        return np.array([float(str(label).replace("\N{MINUS SIGN}", "-")) for label in labels])
    except ValueError:
        pass
    for row, label in enumerate(labels):
        if not isinstance(label, str):
            raise ValueError(f"y holds text, but {label!r} at {row}; is a label missing?")
    return np.array(labels)


def told_labels(words: list[str]) -> str:
    """Say how a file's labels are taken."""
    if len(words) == 2:
        return ", with {!r} as -1 and {!r} as +1".format(*sorted(words))
    return f", with {len(words)} classes in text"
