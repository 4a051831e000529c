"""scikit-learn's LIBSVM reader, fed in chunks that are tidied only where it objects."""

import io
import os
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.datasets import load_svmlight_file

from ..arrays import Matrix, Vector
from ..limits import check_counts, check_memory
from .lines import tidy
from .text import chunks

_COMMENT = re.compile("#.*")
_QUERY = re.compile(r"qid(?<=[ \t]qid):-?\d+(?=\s)")


def load_libsvm(path: str | os.PathLike[str]) -> tuple[Matrix, Vector]:
    """Read a LIBSVM (svmlight) file, plain or compressed with gzip, bzip2 or xz.

    Indices start at 1, or at 0 if the file has an index 0.

    Returns
    -------
    X : scipy.sparse.csr_matrix, shape (n_samples, n_features)
        float64, sorted, without explicit zeros.
    y : ndarray, shape (n_samples,)
        The labels as written.

    Raises
    ------
    FileNotFoundError
    ValueError
        Naming the file, the line and the cause.
    """
    if not isinstance(path, str | os.PathLike):
        raise ValueError(f"path must be a string or a Path, got {path!r}")
    file = Path(os.path.expanduser(path))  # noqa: PTH111  (Path's raises on a name like ~x.svm)
    if file.is_dir():
        raise ValueError(f"{file}: this is a folder, not a LIBSVM file")
    with file.open("rb") as raw:
        try:
            return _join(_read_parts(raw))
        except ValueError as error:
            raise ValueError(f"{file}: {error}") from None
        except MemoryError:
            raise ValueError(f"{file}: the data does not fit in memory") from None


def _read_parts(raw: io.BufferedReader) -> list[tuple[Matrix, Vector]]:
    parts = []
    lines = held = 0
    size = os.fstat(raw.fileno()).st_size
    for text in chunks(raw):
        X, y = _parse(text, first_line=lines + 1)
        parts.append((X, y))
        lines += text.count("\n")
        held += 12 * (X.nnz + len(y))
        # Judge the whole from the share read, so that a hopeless file is refused at its start.
        expected = held * size // raw.tell() if size else held
        check_memory(2 * expected - held, "reading the file")
    return parts


def _parse(text: str, first_line: int) -> tuple[Matrix, Vector]:
    if "#" in text:
        text = _COMMENT.sub("", text)
    plain = _QUERY.sub("", text) if "q" in text else text
    # scikit-learn would read 1_0 as 10, and drop whatever follows a malformed qid.
    if "_" not in plain and "q" not in plain:
        with suppress(ValueError, OverflowError):
            X, y = _parse_with_sklearn(plain)
            if np.isfinite(X.data).all() and np.isfinite(y).all():
                return X, y
    rows = []
    for number, line in enumerate(text.split("\n"), first_line):
        try:
            rows.append(tidy(line))
        except ValueError as error:
            raise ValueError(f"line {number}: {error}") from None
    return _parse_with_sklearn("\n".join(rows))


def _parse_with_sklearn(text: str) -> Any:
    X, y = load_svmlight_file(io.BytesIO(text.encode()), zero_based=True)
    X.indices = X.indices.astype(np.int32, copy=False)
    return X, y


def _join(parts: list[tuple[Matrix, Vector]]) -> tuple[Matrix, Vector]:
    if not any(len(y) for _, y in parts):
        raise ValueError("the file is empty: it has no data rows")
    indices = np.concatenate([X.indices for X, _ in parts])
    if len(indices) == 0:
        raise ValueError("the file has labels but no features (index:value); is it CSV?")
    if indices.min() > 0:
        indices -= 1
    labels = np.concatenate([y for _, y in parts])
    shape = len(labels), int(indices.max()) + 1
    check_counts(*shape, len(indices))
    indptr = np.cumsum(np.concatenate([[0], *(np.diff(X.indptr) for X, _ in parts)]))
    data = np.concatenate([X.data for X, _ in parts])
    matrix = sparse.csr_matrix((data, indices, indptr), shape)
    matrix.eliminate_zeros()
    return matrix, labels
