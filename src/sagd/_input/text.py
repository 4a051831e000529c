"""The text of a file, whatever its compression, encoding and line ends."""

import io
import os
import sys
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, cast

import chardet
from tqdm import tqdm
from xopen import xopen

PROGRESS_AFTER_SECONDS = 2.0
_CHUNK_CHARACTERS = 2**20
_MAX_LINE_CHARACTERS = 2**28
# The encoding is told from this many bytes.
_HEAD_BYTES = 2**19
_ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
# A byte-order mark, a no-break space and a typeset minus each have one possible meaning.
_PLAIN_FORMS = {"\ufeff": "", "\u00a0": " ", "\u2212": "-"}


def chunks(raw: io.BufferedReader) -> Iterator[str]:
    """Yield the text in pieces of whole lines, each ended by a line feed. Show progress if slow."""
    size = os.fstat(raw.fileno()).st_size
    progress = tqdm(
        desc=f"reading {Path(raw.name).name}",
        total=size or None,
        unit="B",
        unit_scale=True,
        delay=PROGRESS_AFTER_SECONDS,
        mininterval=0.1 if sys.stderr.isatty() else PROGRESS_AFTER_SECONDS,
    )
    try:
        with progress, _as_text(raw) as stream:
            while text := stream.read(_CHUNK_CHARACTERS):
                if "\0" in text:
                    raise ValueError("the file is binary, not text")
                rest = stream.readline(_MAX_LINE_CHARACTERS)
                if len(rest) == _MAX_LINE_CHARACTERS:
                    raise ValueError(f"a line is longer than {_MAX_LINE_CHARACTERS:,} characters")
                text += rest
                for typeset, plain in _PLAIN_FORMS.items():
                    text = text.replace(typeset, plain)
                progress.update(raw.tell() - progress.n if size else len(text))
                yield text if text.endswith("\n") else text + "\n"
    except EOFError as error:
        raise ValueError("the compressed archive is truncated; fetch it again") from error
    except (ValueError, MemoryError):
        raise
    except Exception as error:  # Each decompressor has exceptions of its own.
        raise ValueError(f"the file is corrupt or unreadable ({error})") from error


def _as_text(raw: io.BufferedReader) -> io.TextIOWrapper:
    stream = io.BufferedReader(_unpacked(raw), _HEAD_BYTES)
    found = chardet.detect(stream.peek(), max_bytes=_HEAD_BYTES, include_encodings=_ENCODINGS)
    if not found["encoding"]:
        raise ValueError(f"the file is binary ({found['mime_type']}); if an archive, unpack it")
    # Numbers are ASCII, and a stray byte in a word keeps it apart from other words.
    return io.TextIOWrapper(stream, found["encoding"], errors="backslashreplace")


def _unpacked(raw: io.BufferedReader) -> Any:
    if not raw.peek(4).startswith(b"PK\x03\x04"):
        # Without a name, which may mislead, xopen goes by the first bytes.
        return xopen(cast(Any, _Unnamed(raw)), "rb", threads=0)
    archive = zipfile.ZipFile(raw)
    names = [name for name in archive.namelist() if not name.startswith("__MACOSX")]
    if "xl/workbook.xml" in names:
        raise ValueError("the file is an Excel workbook; save its sheet as CSV")
    if len(names) != 1:
        raise ValueError(f"the file is a zip archive of {len(names)} files; unpack it first")
    return archive.open(names[0])


class _Unnamed(io.RawIOBase):
    """Closing it leaves the file open, for its opener to close."""

    def __init__(self, raw: io.BufferedReader) -> None:
        vars(self).update(readinto=raw.readinto, readable=raw.readable, peek=raw.peek)
