"""Find a set of the LIBSVM collection: in SAGD_DATA_DIR, in libsvmdata's folder, or online.

libsvmdata gives the catalogue, the folder and the cache format. Its own `fetch_dataset` is not
called, because it deletes raw files and waits on a stalled server.
"""

import difflib
import os
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
from libsvmdata import ALL_DATASETS
from scipy import sparse

import sagd
from benchmark_utils.download import download

_SUFFIXES = ("", ".bz2", ".gz", ".xz")
# libsvmdata 0.5 points these names at the files of w1a.
_WRONG_FILES = {f"w{size}a{part}" for size in "3456" for part in ("", "_test")}
# news20 for news20.multiclass, whose file is news20.bz2.
_BY_FILE = {
    Path(entry.dataset_file).name.removesuffix(".bz2"): name
    for name, entry in reversed(ALL_DATASETS.items())
}


def task_of(name: str) -> str | None:
    """Return binary, multiclass, regression or multilabel; None if the set is not listed."""
    return getattr(_entry(name), "task_name", None)


def locate(name: str) -> tuple[Path, ...]:
    """Return the raw file, or libsvmdata's pair of cache files. An error gives the remedy."""
    if not isinstance(name, str) or not name or Path(name).name != name:
        raise ValueError(f"name must be that of a LIBSVM set, got {name!r}; for a path use `file`")
    entry = _entry(name)
    if task_of(name) == "multilabel":
        raise ValueError(f"{name} is a multilabel set; choose one with one label a row")
    url = _url(entry) if entry else name
    file_name = url.rpartition("/")[2]
    home = Path((entry or ALL_DATASETS["a9a"]).dataset_dir)
    own = os.environ.get("SAGD_DATA_DIR")
    folders = [Path(own).expanduser(), home] if own else [home]
    for folder in folders:
        for stem in (file_name.removesuffix(".bz2"), name):
            for suffix in _SUFFIXES:
                if (path := folder / f"{stem}{suffix}").is_file():
                    return (path,)
    if entry is None:
        raise ValueError(_unknown(name, folders[0]))
    if cached := _cached_pair(home, entry.dataset_name):
        return cached
    remedy = f"put {url} in the folder named by SAGD_DATA_DIR"
    if os.environ.get("SAGD_OFFLINE", "0") not in ("", "0"):
        raise OSError(f"{name} is not on disk and SAGD_OFFLINE is set; unset it, or {remedy}")
    try:
        download(url, home / file_name)
    except OSError as error:
        raise OSError(f"{name} could not be downloaded ({error}); retry, or {remedy}") from error
    return (home / file_name,)


def read(files: tuple[Path, ...]) -> tuple[Any, Any]:
    """Return the X and y in what `locate` found."""
    if len(files) == 1:
        return sagd.load_libsvm(files[0])
    X, y = files
    try:
        return sparse.load_npz(X) if X.suffix == ".npz" else np.load(X), np.load(y)
    except (ValueError, OSError, EOFError, zipfile.BadZipFile) as error:
        raise ValueError(f"libsvmdata's cache is damaged; delete {X} and {y}") from error


def _entry(name: str) -> Any:
    return ALL_DATASETS.get(name if name in ALL_DATASETS else _BY_FILE.get(name))


def _url(entry: Any) -> str:
    url: str = entry.dataset_url
    if entry.dataset_name in _WRONG_FILES:
        return url.replace("/w1a", f"/{entry.dataset_name[:3]}")
    return url


def _cached_pair(home: Path, name: str) -> tuple[Path, ...]:
    y = home / f"{name}_y.npy"
    pairs = [(home / f"{name}_X{suffix}", y) for suffix in (".npz", ".npy")]
    is_usable = name not in _WRONG_FILES and y.is_file()
    return next((pair for pair in pairs if is_usable and pair[0].is_file()), ())


def _unknown(name: str, folder: Path) -> str:
    known = {*ALL_DATASETS, *(path.name.removesuffix(".bz2") for path in folder.glob("[!.]*"))}
    close = difflib.get_close_matches(name, sorted(known), n=4, cutoff=0.5)
    hint = f"did you mean {', '.join(close)}?" if close else "libsvmdata.supported lists the names."
    return f"unknown LIBSVM set {name!r}; {hint} A file of that name in SAGD_DATA_DIR also works"
