"""The names and addresses of the LIBSVM collection, from libsvmdata's catalogue."""

import re
from pathlib import Path
from typing import Any

from libsvmdata import ALL_DATASETS

COMPRESSIONS = (".bz2", ".xz", ".gz")
# libsvmdata 0.5 points these names at the files of w1a.
WRONG_FILES = {f"w{size}a{part}" for size in "3456" for part in ("", "_test")}


def _squeezed(name: str) -> str:
    """benchopt's command line drops the spaces of a name that is not in quotes."""
    return re.sub(r"[ _]", "", name)


_OTHER_NAMES = {
    **{_squeezed(name): name for name in ALL_DATASETS if " " in name},
    **{
        _squeezed(Path(entry.dataset_file).name.removesuffix(".bz2")): name
        for name, entry in reversed(ALL_DATASETS.items())
    },
}
# The one short name that stands for several sets and yet has a documented meaning.
_SETTLED = "news20"


def entry_of(name: str) -> Any:
    """Return libsvmdata's entry, or None if the set is not listed; raise if `name` fits several."""
    if name in ALL_DATASETS:
        return ALL_DATASETS[name]
    candidates = [known for known in ALL_DATASETS if known.startswith(f"{name}.")]
    if len(candidates) > 1 and name != _SETTLED:
        raise ValueError(f"{name} is the name of several sets; choose from {', '.join(candidates)}")
    return ALL_DATASETS.get(_OTHER_NAMES.get(_squeezed(name)))


def task_of(name: str) -> str | None:
    """Return binary, multiclass, regression or multilabel; None if the set is not listed."""
    return getattr(entry_of(name), "task_name", None)


def test_set_of(name: str) -> str:
    """Return the name of a set's own test rows: in the catalogue, or else as a file."""
    listed = f"{getattr(entry_of(name), 'dataset_name', name)}_test"
    return listed if listed in ALL_DATASETS else f"{name}.t"


def urls_of(entry: Any) -> list[str]:
    """Return the catalogue's address, then those that the file has if it was packed anew."""
    url: str = entry.dataset_url
    if entry.dataset_name in WRONG_FILES:
        url = url.replace("/w1a", f"/{entry.dataset_name[:3]}")
    stem = url.removesuffix(".bz2")
    return list(dict.fromkeys([url, *(stem + suffix for suffix in COMPRESSIONS)]))
