"""The text of a file, whatever its compression, encoding and line ends."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import sys
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from tqdm import tqdm

PROGRESS_AFTER_SECONDS = 2.0
_CHUNK_CHARACTERS = 2**20
_MAX_LINE_CHARACTERS = 2**28

_COMPRESSIONS: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh": bz2, b"\xfd7zXZ": lzma}
_CONTAINERS = {b"PK\x03\x04": "zip", b"7z\xbc\xaf": "7z", b"\x28\xb5\x2f\xfd": "zstd"}
_MARKED_ENCODINGS = {
    (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE): "utf-32",
    (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE): "utf-16",
}
# A byte-order mark, a no-break space and a typeset minus each have one possible meaning.
_PLAIN_FORMS = {"\ufeff": "", "\u00a0": " ", "\u2212": "-"}


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


# Numbers are ASCII, so a wrong guess can only garble a name or a comment.
codecs.register_error("sagd-windows-1252", _as_windows_1252)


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
        with progress:
            stream = _as_text(raw)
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
            stream.detach()  # The file is its opener's to close.
    except EOFError as error:
        raise ValueError("the compressed archive is truncated; fetch it again") from error
    except (OSError, lzma.LZMAError, zlib.error, zipfile.BadZipFile) as error:
        raise ValueError(f"the file is corrupt or unreadable ({error})") from error


def _as_text(raw: io.BufferedReader) -> io.TextIOWrapper:
    """Go by the first bytes, since names mislead."""
    stream: Any = _zipped_table(raw) or raw
    for magic, module in _COMPRESSIONS.items():
        if stream is raw and raw.peek(8).startswith(magic):
            stream = module.open(raw)
    head = stream.peek(512)[:512]
    containers = [name for magic, name in _CONTAINERS.items() if head.startswith(magic)]
    if containers or head[257:262] == b"ustar":
        raise ValueError(f"the file is a {(containers or ['tar'])[0]} archive; unpack it first")
    return io.TextIOWrapper(stream, _encoding(head), errors="sagd-windows-1252")


def _zipped_table(raw: io.BufferedReader) -> Any:
    """Open the one table in a zip archive, as pandas writes it."""
    if not raw.peek(8).startswith(b"PK\x03\x04"):
        return None
    archive = zipfile.ZipFile(raw)
    names = [name for name in archive.namelist() if not name.startswith("__MACOSX")]
    if "xl/workbook.xml" in names:
        raise ValueError("the file is an Excel workbook; save its sheet as CSV")
    if len(names) == 1 and names[0].lower().endswith((".csv", ".tsv")):
        with suppress(RuntimeError):  # It is encrypted, or packed in a way that Python lacks.
            return archive.open(names[0])
    raw.seek(0)
    return None


def _encoding(head: bytes) -> str:
    for marks, encoding in _MARKED_ENCODINGS.items():
        if head.startswith(marks):
            return encoding
    first_zeros = [byte == 0 for byte in head[:4]]
    if first_zeros == [False, True, False, True]:
        return "utf-16-le"
    return "utf-16-be" if first_zeros == [True, False, True, False] else "utf-8"
