"""The head of a Weka ARFF file, whose data is a table with commas."""

import re
from collections.abc import Iterator

_COMMENT = "%"
_DATA = re.compile(r"^[ \t]*@data\b.*$", re.I | re.M)
_ATTRIBUTE = re.compile(r"""^[ \t]*@attribute\s+(?:'([^']*)'|"([^"]*)"|(\S+))""", re.I | re.M)


def is_arff(text: str) -> bool:
    lines = (line.strip() for line in text[: 2**20].splitlines())
    first = next((line for line in lines if line and not line.startswith(_COMMENT)), "")
    return first.lower().startswith("@relation")


def as_csv(texts: Iterator[str]) -> Iterator[str]:
    """Put a header in place of the head and blank out comments. Each line keeps its place."""
    head = ""
    for text in texts:
        if end := _DATA.search(text):
            head += text[: end.start()]
            names = ("".join(found).replace('"', '""') for found in _ATTRIBUTE.findall(head))
            header = ",".join(f'"{name}"' for name in names)
            yield "\n" * head.count("\n") + header + _without_comments(text[end.end() :])
            # An empty text would read as the end of the file.
            yield from filter(None, map(_without_comments, texts))
            return
        head += text
    raise ValueError("the ARFF file has no @data line")


def _without_comments(text: str) -> str:
    return re.sub(rf"^[ \t]*{_COMMENT}.*$", "", text, flags=re.M) if _COMMENT in text else text
