"""Find a set of the LIBSVM collection: in SAGD_DATA_DIR, in libsvmdata's folder, or online.

libsvmdata gives the folder and the cache format. Its own `fetch_dataset` is not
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

from sagd.benchmark.data.catalogue import COMPRESSIONS, WRONG_FILES, entry_of, task_of, urls_of
from sagd.benchmark.data.download import NotFoundError, download
from sagd.benchmark.data.store import read_cached
from sagd.benchmark.wording.text import tell


def locate(name: str) -> tuple[Path, ...]:
    """Return the raw file, or libsvmdata's pair of cache files. An error gives the remedy."""
    if not isinstance(name, str) or not name or Path(name).name != name:
        raise ValueError(f"name must be that of a LIBSVM set, got {name!r}; for a path use `file`")
    entry = entry_of(name)
    if task_of(name) == "multilabel":
        raise ValueError(f"{name} is a multilabel set; choose one with one label a row")
    urls = urls_of(entry) if entry else [name]
    stems = urls[0].rpartition("/")[2].removesuffix(".bz2"), name
    home = Path((entry or ALL_DATASETS["a9a"]).dataset_dir)
    own = Path(given).expanduser() if (given := os.environ.get("SAGD_DATA_DIR")) else None
    for folder in filter(None, (own, home)):
        # An archive comes first: an unpacking that was cut short leaves part of the set beside it.
        paths = [folder / f"{stem}{suffix}" for stem in stems for suffix in (*COMPRESSIONS, "")]
        if path := next(filter(Path.is_file, paths), None):
            if not (
                folder == home and urls[0].endswith(".bz2") and path.suffix not in COMPRESSIONS
            ):
                return (path,)
            if found := _cached_pair(home, entry) or _if_whole(path):
                return found
    if entry is None:
        raise ValueError(_unknown(name, own or home))
    return _cached_pair(home, entry) or (_fetch(name, urls, home),)


def read(files: tuple[Path, ...]) -> list[tuple[Any, Any]]:
    """Return X and y of each set in what `locate` found: a file, or libsvmdata's pair."""
    if not any(path.stem.endswith("_X") for path in files):
        return [data[:2] for data in read_cached(files, only_libsvm=True)]
    if files[0].stem.endswith("_X"):
        return [_read_pair(files[:2]), *read(files[2:])]
    return read(files[:1]) + read(files[1:])


def _read_pair(files: tuple[Path, ...]) -> tuple[Any, Any]:
    try:
        X = sparse.load_npz(files[0]) if files[0].suffix == ".npz" else np.load(files[0])
        y = np.load(files[1])
    except (ValueError, OSError, EOFError, zipfile.BadZipFile) as error:
        raise ValueError(
            f"libsvmdata's cache is damaged; delete {files[0]} and {files[1]}"
        ) from error
    # libsvmdata pads X to the width in its catalogue, which for usps is the count of rows.
    used = np.flatnonzero(np.diff(X.tocsc().indptr) if sparse.issparse(X) else X.any(axis=0))
    return X[:, : used.max(initial=0) + 1], y


def _if_whole(path: Path) -> tuple[Path, ...]:
    """libsvmdata unpacks a set here as it goes, and an archive's blocks do not end with a line."""
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - 1))
        is_whole = file.read(1) == b"\n"
    verdict = "may be part of the set; if it is whole, move it to SAGD_DATA_DIR"
    tell(f"Warning: {path} {verdict if is_whole else 'is cut short, and is ignored'}", path)
    return (path,) if is_whole else ()


def _fetch(name: str, urls: list[str], home: Path) -> Path:
    by_hand = "in the folder named by SAGD_DATA_DIR"
    if os.environ.get("SAGD_OFFLINE", "0") not in ("", "0"):
        raise OSError(
            f"{name} is not on disk and SAGD_OFFLINE is set; unset it, or put {urls[0]} {by_hand}"
        )
    failure = f"{name} could not be downloaded"
    for url in urls:
        try:
            download(url, target := home / url.rpartition("/")[2])
        except NotFoundError:
            continue
        except OSError as error:
            raise OSError(f"{failure} ({error}); retry, or put a copy of it {by_hand}") from error
        return target
    raise OSError(
        f"{failure} (HTTP 404 for each of its suffixes); it has moved, so look it up on the "
        f"collection's site and put it {by_hand}"
    )


def _cached_pair(home: Path, entry: Any) -> tuple[Path, ...]:
    name = entry.dataset_name
    y = home / f"{name}_y.npy"
    pairs = [(home / f"{name}_X{suffix}", y) for suffix in (".npz", ".npy")]
    is_usable = name not in WRONG_FILES and y.is_file()
    return next((pair for pair in pairs if is_usable and pair[0].is_file()), ())


def _unknown(name: str, folder: Path) -> str:
    known = {*ALL_DATASETS, *(path.name.removesuffix(".bz2") for path in folder.glob("[!.]*"))}
    close = difflib.get_close_matches(name, sorted(known), n=4, cutoff=0.5)
    hint = f"did you mean {', '.join(close)}?" if close else "libsvmdata.supported lists the names."
    return f"unknown LIBSVM set {name!r}; {hint} A file of that name in SAGD_DATA_DIR also works"
