"""Any data file that the benchmark takes, told apart by its content."""

import hashlib
import io
import itertools
import os
import re
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from . import checks, matrix_market, octave
from .archives import ArchiveScan, archive_reader
from .digest import file_digest
from .libsvm.reader import LibsvmScan
from .scan import Scan, assemble, held_blocks, opened
from .store import Data, cache_folder, stored
from .table import arff
from .table.reader import TableScan
from .text import chunks

# A smaller file is parsed in a few hundredths of a second.
CACHED_FROM_BYTES = 2**19
_ENTRY = re.compile(r"^[^#,;\n]*\s\d+:\S", re.M)
_LIBSVM_ROW = re.compile(r"^[ \t]*[^\s#;]+([ \t]+(qid|\d+):[^\s:;]+)+[ \t]*(#.*)?$", re.M)
_TABLE_NAME = re.compile(r"\.(csv|tsv|tab)(\.\w+)?$", re.I)


def read_data(
    path: Path, target: Any = None, only_libsvm: bool = False, header: bool | None = None
) -> Data:
    """Read a LIBSVM file, a table, or an .npz, .mat or .mtx file. A large one is parsed once."""
    header = None if header is None else checks.boolean("header", header)
    with opened(path) as raw:
        is_large = os.fstat(raw.fileno()).st_size >= CACHED_FROM_BYTES
        if is_large and (folder := cache_folder()):
            identity = (
                file_digest(path),
                target,
                header,
                bool(_TABLE_NAME.search(path.name)) and not only_libsvm,
            )
            key = hashlib.sha256(repr(identity).encode()).hexdigest()[:32]
            # With a full disk, or none to write on, the file is read as a small one is.
            with suppress(OSError):
                return stored(folder, key, lambda: _scan(raw, target, header, only_libsvm))
    with opened(path) as raw:
        scan = _scan(raw, target, header, only_libsvm)
        return Data(*assemble(scan, list(held_blocks(scan, raw))), scan.note)


def _scan(raw: io.BufferedReader, target: Any, header: bool | None, only_libsvm: bool) -> Scan:
    if only_libsvm:
        return LibsvmScan(chunks(raw))
    if read := archive_reader(raw):
        scan: Scan = ArchiveScan(partial(read, raw))
    else:
        rest = chunks(raw)
        first = next(rest, "")
        texts = itertools.chain([first], rest)
        if first.lstrip()[:20].lower().startswith(matrix_market.BANNER):
            scan = ArchiveScan(partial(matrix_market.read_matrix_market, texts, target))
            target = None
        elif octave.OPENING.match(first):
            scan = ArchiveScan(partial(octave.read_octave, texts))
        elif arff.is_arff(first):
            return TableScan(arff.as_csv(texts), target, True)
        elif first and _is_table(first, raw.name):
            return TableScan(texts, target, header)
        else:
            scan = LibsvmScan(texts)
    if target is not None:
        raise ValueError("target picks a column of a table, but this file has its own targets")
    if header:
        raise ValueError("header=True is for a table, and this file is not one")
    return scan


def _is_table(text: str, name: str) -> bool:
    head = text[: text.find("\n", 2**16) + 1 or None]
    if head.lstrip().startswith(("<", "version https://git-lfs")):
        return False
    if _TABLE_NAME.search(name):
        return len(_LIBSVM_ROW.findall(head)) <= head.count(
            "\n"
        ) // 2 - 1 or not _LIBSVM_ROW.search(head)
    rows = [
        line for line in head.splitlines() if line.strip() and not line.lstrip().startswith("#")
    ]
    has_fields = any(re.search(r"\S[\s,;|]+\S", line) for line in rows)
    return (
        has_fields and 2 * sum(":" in line for line in rows) < len(rows) and not _ENTRY.search(head)
    )
