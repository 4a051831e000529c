"""A Weka ARFF file. As in scikit-learn, a library reads its head, and its data is a table."""

import io
import itertools
import re
from collections.abc import Iterator

from scipy.io.arff import loadarff

from ..archives import as_damage

OPENING = re.compile(r"(\s*%.*\n)*\s*@relation", re.I)
_DATA = re.compile(r"^[ \t]*@data\b.*$", re.I | re.M)
_COMMENT = re.compile(r"^[ \t]*%.*$", re.M)
_QUOTED = re.compile(r"'((?:[^'\\\n]|\\.)*)'")


def as_csv(texts: Iterator[str]) -> Iterator[str]:
    """Put a header in place of the head and blank out comments. Each line keeps its place."""
    head = ""
    while not (end := _DATA.search(head)):
        if not (text := next(texts, "")):
            raise ValueError("the ARFF file has no @data line")
        head += text
    # Only the names are needed, and SciPy refuses the type `string`.
    plain = re.sub(r"(?im)\sstring\s*$", " real", head[: end.end()])
    with as_damage():
        names = loadarff(io.StringIO(re.sub(r"(?m)^[ \t]+", "", plain) + "\n"))[1].names()
    header = ",".join('"{}"'.format(name.strip('"').replace('"', '""')) for name in names)
    yield "\n" * head.count("\n", 0, end.start()) + header
    for text in itertools.chain([head[end.end() :]], texts):
        yield _QUOTED.sub(r'"\1"', _COMMENT.sub("", text))
