"""NumPy's .npz and MATLAB's .mat files that hold X and y. Nothing is ever unpickled."""

import io
import math
import zipfile
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import io as scipy_io
from scipy import sparse

from .arrays import Matrix, Vector, as_column, as_matrix, as_vector
from .labels import numbers_or_text
from .limits import check_memory
from .scan import Scan

_SPARSE_PARTS = ("data", "indices", "indptr", "shape", "format")
_DAMAGE = (OSError, EOFError, zipfile.BadZipFile, zlib.error, scipy_io.matlab.MatReadError)


def archive_kind(raw: io.BufferedReader) -> str | None:
    head = raw.peek(128)[:128]
    if head.startswith(b"\x93NUMPY"):
        raise ValueError("a .npy file holds one array; save both with numpy.savez(path, X=X, y=y)")
    if head[:2] in (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"):
        raise ValueError("this is a pickle, which is never opened; use numpy.savez(path, X=X, y=y)")
    if head.startswith(b"MATLAB 7.3"):
        raise ValueError("this is MATLAB's version 7.3 (HDF5); save it again with '-v7'")
    if head.startswith(b"MATLAB"):
        return "mat"
    return "npz" if head.startswith(b"PK\x03\x04") and b".npy" in head else None


class ArchiveScan(Scan):
    def __init__(self, raw: io.BufferedReader, kind: str) -> None:
        self._raw, self._read = raw, _read_npz if kind == "npz" else _read_mat

    def blocks(self) -> Iterator[tuple[Matrix, Vector]]:
        try:
            X, y, unused = self._read(self._raw)
        except _DAMAGE as error:
            raise ValueError(f"the file is truncated or corrupt ({error})") from error
        X = as_matrix(X)
        y, labels = numbers_or_text(as_column("y", y, X.shape[0], "rows")), ""
        if y.dtype.kind == "U":
            if len(words := np.unique(y).tolist()) != 2:
                raise ValueError(f"y holds {len(words)} different words; it needs numbers, or two")
            y, labels = (
                np.where(y == words[1], 1, -1),
                ", with {!r} as -1 and {!r} as +1".format(*words),
            )
        y = as_vector("y", y, len(y), "rows")
        _check_cells("X", X)
        _check_cells("y", y[:, None])
        self.n_features = X.shape[1]
        self.note = f"{len(y):,} rows, {X.shape[1]:,} features; the target is y{labels}; "
        self.note += f"dropped {', '.join(map(repr, unused)) or 'nothing'}"
        yield X, y


def _check_cells(name: str, X: Matrix) -> None:
    values = X.data if sparse.issparse(X) else X.reshape(-1)
    if values.size and not math.isfinite(values.min() + 0 * values.max()):
        place = int(np.argmin(np.isfinite(values)))
        row, column = divmod(place, X.shape[1])
        if sparse.issparse(X):
            row, column = np.searchsorted(X.indptr, place, "right") - 1, X.indices[place]
        raise ValueError(
            f"{name} holds {values[place]} in row {row}, column {column} (from 0); "
            "values may not be missing or infinite"
        )


def _pick(names: list[str], wanted: str) -> str:
    found = [wanted] if wanted in names else [name for name in names if name == wanted.swapcase()]
    if not found:
        raise ValueError(f"the file has no array {wanted}; it holds {', '.join(map(repr, names))}")
    return found[0]


def _read_npz(raw: io.BufferedReader) -> tuple[Any, Any, list[str]]:
    with np.load(raw, allow_pickle=False) as archive:
        names = list(archive)
        is_sparse = {*_SPARSE_PARTS} <= {*names}
        used = [*(_SPARSE_PARTS if is_sparse else [_pick(names, "X")]), _pick(names, "y")]
        for name in used:
            _check_member(archive.zip, name)
        *parts, y = (archive[name] for name in used)
    unused = [name for name in names if name not in (*used, "_is_array")]
    if not is_sparse:
        return parts[0], y, unused
    layout = parts[4].astype(str).item()
    if layout not in ("csr", "csc"):
        raise ValueError(f"X is stored as {layout}; save it as CSR or CSC")
    return getattr(sparse, f"{layout}_matrix")(tuple(parts[:3]), tuple(parts[3])), y, unused


def _check_member(archive: Any, name: str) -> None:
    """Refuse an array by its header, before it is allocated."""
    with archive.open(f"{name}.npy") as member:
        is_first_version = np.lib.format.read_magic(member) == (1, 0)
        read_header = getattr(np.lib.format, f"read_array_header_{1 if is_first_version else 2}_0")
        shape, _, dtype = read_header(member)
    if dtype.hasobject:
        raise ValueError(
            f"{name} holds Python objects, which would have to be unpickled; save plain arrays, "
            "or a sparse X as its data, indices, indptr, shape and format"
        )
    check_memory(math.prod(shape) * dtype.itemsize, f"{name}, of shape {shape},")


def _read_mat(raw: io.BufferedReader) -> tuple[Any, Any, list[str]]:
    listed = {name: (shape, kind) for name, shape, kind in scipy_io.whosmat(raw)}
    used = [_pick(list(listed), name) for name in ("X", "y")]
    for name in used:
        shape, kind = listed[name]
        if kind in ("cell", "struct", "object", "function"):
            raise ValueError(f"{name} is a MATLAB {kind}, not a matrix of numbers")
        check_memory(8 * math.prod(shape) * (kind != "sparse"), f"{name}, of shape {shape},")
    raw.seek(0)
    X, y = map(scipy_io.loadmat(raw, variable_names=used).get, used)
    return X, y, [name for name in listed if name not in used]
