"""The text of a file, whatever its compression, encoding and line ends."""

import bz2
import codecs
import gzip
import io
import lzma
import zlib
from collections.abc import Iterator
from typing import Any

_CHUNK_CHARACTERS = 2**22
_MAX_LINE_CHARACTERS = 2**28

_COMPRESSIONS: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh": bz2, b"\xfd7zXZ": lzma}
_CONTAINERS = {b"PK\x03\x04": "zip", b"7z\xbc\xaf": "7z", b"\x28\xb5\x2f\xfd": "zstd"}
_MARKED_ENCODINGS = {
    (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE): "utf-32",
    (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE): "utf-16",
}
# A byte-order mark, a no-break space and a typeset minus each have one possible meaning.
_PLAIN_FORMS = {"\ufeff": "", "\u00a0": " ", "\u2212": "-"}


def chunks(raw: io.BufferedReader) -> Iterator[str]:
    """Yield the text in pieces of whole lines, each line ended by a line feed."""
    try:
        with _as_text(raw) as stream:
            while text := stream.read(_CHUNK_CHARACTERS):
                if "\0" in text:
                    raise ValueError("the file is binary, not LIBSVM text")
                rest = stream.readline(_MAX_LINE_CHARACTERS)
                if len(rest) == _MAX_LINE_CHARACTERS:
                    raise ValueError(f"a line is longer than {_MAX_LINE_CHARACTERS:,} characters")
                text += rest
                for typeset, plain in _PLAIN_FORMS.items():
                    text = text.replace(typeset, plain)
                yield text if text.endswith("\n") else text + "\n"
    except EOFError as error:
        raise ValueError("the compressed archive is truncated; fetch it again") from error
    except (OSError, lzma.LZMAError, zlib.error) as error:
        raise ValueError(f"the file is corrupt or unreadable ({error})") from error


def _as_text(raw: io.BufferedReader) -> io.TextIOWrapper:
    """Go by the first bytes, since names mislead."""
    stream: Any = raw
    for magic, module in _COMPRESSIONS.items():
        if raw.peek(8).startswith(magic):
            stream = module.open(raw)
    head = stream.peek(512)[:512]
    containers = [name for magic, name in _CONTAINERS.items() if head.startswith(magic)]
    if containers or head[257:262] == b"ustar":
        raise ValueError(f"the file is a {(containers or ['tar'])[0]} archive; unpack it first")
    # Numbers are ASCII, so a wrong guess can only garble a comment.
    return io.TextIOWrapper(stream, _encoding(head), errors="replace")


def _encoding(head: bytes) -> str:
    for marks, encoding in _MARKED_ENCODINGS.items():
        if head.startswith(marks):
            return encoding
    first_zeros = [byte == 0 for byte in head[:4]]
    if first_zeros == [False, True, False, True]:
        return "utf-16-le"
    return "utf-16-be" if first_zeros == [True, False, True, False] else "utf-8"
