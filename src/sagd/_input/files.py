"""Any data file that the benchmark takes, told apart by its content."""

import io
import itertools
import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from . import checks, matrix_market, octave
from .archives import ArchiveScan, archive_reader
from .arrays import Matrix, Vector
from .labels import as_labels, told_labels
from .libsvm.reader import LibsvmScan
from .scan import Parsed, Scan, Schema, assemble, held_blocks, opened
from .table import arff
from .table.reader import TableScan
from .text import chunks

_ENTRY = re.compile(r"^[^#,;\n]*\s\d+:\S", re.M)
_LIBSVM_ROW = re.compile(r"^[ \t]*[^\s#;]+([ \t]+(qid|\d+):[^\s:;]+)+[ \t]*(#.*)?$", re.M)
TABLE_NAME = re.compile(r"\.(csv|tsv|tab)(\.\w+)?$", re.I)


class Data(NamedTuple):
    X: Matrix
    y: Vector
    note: str


def read_data(path: Path, **options: Any) -> Data:
    """Read a LIBSVM file, a table, or an .npz, .mat or .mtx file."""
    return next(read_alike([path], **options))


def parsed(raw: io.BufferedReader, *options: Any) -> Parsed:
    scan = scan_of(raw, *options)
    return Parsed(*assemble(scan, list(held_blocks(scan, raw))), scan.note, scan.schema)


def read_alike(
    paths: Sequence[Path],
    target: Any = None,
    header: bool | None = None,
    only_libsvm: bool = False,
    parse: Callable[..., Parsed] = parsed,
) -> Iterator[Data]:
    """Read a training file, and then its test files by its columns, categories and labels."""
    header, like = None if header is None else checks.boolean("header", header), None
    for path in paths:
        with opened(path) as raw:
            X, y, note, schema = parse(raw, target, header, only_libsvm, like)
            like = like or schema
            y = as_labels(y, schema.words, like.words)
        yield Data(X, y, (note + told_labels(like.words)).removeprefix("; "))


def scan_of(
    raw: io.BufferedReader, target: Any, header: bool | None, only_libsvm: bool, like: Schema | None
) -> Scan:
    base = like.base if like else None
    if only_libsvm:
        return LibsvmScan(chunks(raw), base=base)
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
        elif arff.OPENING.match(first):
            return TableScan(arff.as_csv(texts), target, True, like)
        elif first and _is_table(first, raw.name):
            return TableScan(texts, target, header, like)
        else:
            scan = LibsvmScan(texts, base=base)
    if target is not None:
        raise ValueError("target picks a column of a table, but this file has its own targets")
    if header:
        raise ValueError("header=True is for a table, and this file is not one")
    return scan


def _is_table(text: str, name: str) -> bool:
    head = text[: text.find("\n", 2**16) + 1 or None]
    if head.lstrip().startswith(("<", "version https://git-lfs")):
        return False
    if TABLE_NAME.search(name):
        return len(_LIBSVM_ROW.findall(head)) < max(head.count("\n") // 2, 1)
    rows = [
        line for line in head.splitlines() if line.strip() and not line.lstrip().startswith("#")
    ]
    has_fields = any(re.search(r"\S[\s,;|]+\S", line) for line in rows)
    return (
        has_fields and 2 * sum(":" in line for line in rows) < len(rows) and not _ENTRY.search(head)
    )
