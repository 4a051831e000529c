"""CSV, TSV, .npz and .mat files, as people save them."""

import gzip
import io
import pickle
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.io import savemat

from command import RIDGE, last_points
from sagd.harness import read_data

HEADER, BODY = "age,größe,y\n", "31,1.75,-1\n45,-0.5,1\n28,1e-3,1\n"
CLEAN = HEADER + BODY
X, Y = [[31, 1.75], [45, -0.5], [28, 1e-3]], [-1, 1, 1]
FRAME = pd.read_csv(io.StringIO(CLEAN))


def saved(save):
    save(buffer := io.BytesIO())
    return buffer.getvalue()


def zipped(name, text):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr(name, text)
    return buffer.getvalue()


SAME = {
    "clean": CLEAN,
    "no header": BODY,
    "tabs": CLEAN.replace(",", "\t"),
    "spaces after commas": CLEAN.replace(",", ", "),
    "title": "Survey of 2024\n\n" + CLEAN,
    "title with commas, padded": '"Heights, by age",,\n,,\n' + CLEAN,
    "title and no header": "Survey\n" + BODY,
    "blank rows": CLEAN.replace("\n", "\n,,\n\n"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "semicolons and points": "sep=;\n" + CLEAN.replace(",", ";"),
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "quoted": FRAME.to_csv(index=False, quoting=1),
    "index": FRAME.to_csv(),
    "index, saved twice": pd.read_csv(io.StringIO(FRAME.to_csv())).to_csv(),
    "numbered columns": pd.DataFrame(FRAME.to_numpy()).to_csv(index=False),
    "numbered columns and index": pd.DataFrame(FRAME.to_numpy()).to_csv(),
    "R's row names": FRAME.to_csv(index_label=False),
    "two words": CLEAN.replace(",-1\n", ",no\n").replace(",1\n", ",yes\n"),
    "two words, no header": BODY.replace(",-1\n", ",no\n").replace(",1\n", ",yes\n"),
    "savetxt": saved(lambda file: np.savetxt(file, FRAME.to_numpy(), header="a b y")),
    **{code: CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "cp1252")},
    "gzip": gzip.compress(CLEAN.encode()),
    "zip": zipped("data.csv", CLEAN),
    "npz": saved(lambda file: np.savez_compressed(file, X=X, y=Y, other=[1])),
    "npz of words": saved(lambda file: np.savez(file, x=X, Y=["a", "b", "b"])),
    "sparse npz": saved(
        lambda file: np.savez(
            file,
            y=Y,
            **np.load(io.BytesIO(saved(lambda f: sparse.save_npz(f, sparse.csc_matrix(X))))),
        )
    ),
    "mat": saved(lambda file: savemat(file, {"X": X, "y": Y})),
    "sparse mat": saved(lambda file: savemat(file, {"X": sparse.csc_matrix(X), "y": Y})),
}
REFUSED = {
    r"line 3, column 2 \('größe'\): the value is missing": [
        CLEAN.replace("-0.5", gap) for gap in ("", "NaN", "NA", "?")
    ],
    r"line 4, column 3 \('y'\): the value is missing": [CLEAN[:-2] + "\n"],
    r"line 2, column 1 .*is text": [CLEAN.replace("31", word) for word in ("old", "#DIV/0!")],
    "line 1, column 2: 'x' is text": [BODY.replace("1.75", "x")],
    "line 3, .*not finite": [CLEAN.replace("-0.5", "inf")],
    "line 3: the row has [24] values": [CLEAN.replace("-0.5", end) for end in ("1,2",)]
    + [CLEAN.replace("-0.5,", "")],
    "line 4, column 3 .*two words": [
        "a,b,y\n1,2,x\n1,2,y\n1,2,z\n",
        "a,b,y\n1,2,x\n1,2,y\n1,2,3\n",
    ],
    "line 2, column 1 .*decimals or thousands": [
        "a;y\n1.234;1\n2.500;0\n",
        'a,y\n"1,234",1\n7,0\n',
    ],
    "line 1: .*header or a row": ["0,1,2\n4,5,6\n7,8,9\n"],
    "line 2: a second row of text": ["a,b,y\nkg,m,s\n" + BODY],
    "no data rows": [HEADER, ""],
    "one column": ["y\n1\n2\n"],
    "Excel workbook": [zipped("xl/workbook.xml", "")],
    "web page": ["<html>\n<p>a, b</p>\n"],
    "pickle": [pickle.dumps(FRAME), saved(lambda file: np.savez(file, X=sparse.eye(3), y=Y))],
    "no array y; it holds 'X', 'labels'": [saved(lambda file: np.savez(file, X=X, labels=Y))],
    "nan in row 1, column 0": [
        saved(lambda file: savemat(file, {"X": [[1], [np.nan]], "y": [1, 2]}))
    ],
    "truncated": [SAME["npz"][:-30], SAME["mat"][:-30]],
    "y has length 2": [saved(lambda file: np.savez(file, X=X, y=[1, 2]))],
}


def read(folder, content, name="data.csv", **options):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    matrix, labels, note = read_data(folder / name, **options)
    return (matrix.toarray() if sparse.issparse(matrix) else matrix).tolist(), labels.tolist(), note


@pytest.fixture(params=["whole", "in chunks, and cached"])
def folder(request, tmp_path, monkeypatch):
    if request.param != "whole":
        monkeypatch.setattr("sagd._input.files.CACHED_FROM_BYTES", 0)
        monkeypatch.setattr("sagd._input.text._CHUNK_CHARACTERS", 90)
    return tmp_path


@pytest.mark.parametrize("form", SAME)
@pytest.mark.parametrize("name", ["data.csv", "data"])
def test_every_form_reads_as_the_clean_file(folder, form, name):
    assert read(folder, SAME[form], name)[:2] == (X, Y)


@pytest.mark.parametrize("cause", REFUSED)
def test_a_bad_file_is_refused_with_its_place_and_cause(folder, cause):
    for content in REFUSED[cause]:
        with pytest.raises(ValueError, match=rf"data\.csv: .*{cause}"):
            read(folder, content)


def test_a_fault_far_down_is_given_its_own_line(folder):
    with pytest.raises(ValueError, match="line 153, column 1"):
        read(folder, "Title\n" + HEADER + BODY * 50 + ",1,1\n")


@pytest.mark.parametrize("target", ["größe", 1, -2])
@pytest.mark.parametrize("form", ["cp1252", "index"])
def test_target_picks_a_column(folder, target, form):
    matrix, labels, note = read(folder, SAME[form], target=target)
    assert (matrix, labels) == ([[31, -1], [45, 1], [28, 1]], [1.75, -0.5, 1e-3])
    assert "'größe'" in note


@pytest.mark.parametrize(
    ("content", "target", "cause"),
    [
        (CLEAN, "size", "one of 'age', 'größe', 'y'"),
        (BODY, 3, "position in 0..2"),
        ("a,a,y\n" + BODY, "a", "ambiguous"),
        ("1 1:2\n", 0, "own targets"),
    ],
)
def test_a_wrong_target_is_refused(tmp_path, content, target, cause):
    with pytest.raises(ValueError, match=cause):
        read(tmp_path, content, target=target)


@given(
    st.integers(0, 99), st.sampled_from([",.", ";,", "\t.", "\t,"]), st.booleans(), st.booleans()
)
def test_what_pandas_writes_comes_back_exactly(tmp_path_factory, seed, marks, header, index):
    random = np.random.default_rng(seed)
    values = random.standard_normal((5, 3)) * 10.0 ** random.integers(-20, 20, (5, 3))
    options = {"sep": marks[0], "decimal": marks[1], "header": header, "index": header and index}
    text = pd.DataFrame(values, columns=list("abc")).to_csv(**options)
    matrix, labels, _ = read(tmp_path_factory.mktemp("table"), text)
    assert np.c_[matrix, labels].tolist() == values.tolist()


def test_an_array_too_large_is_refused_by_its_header(tmp_path):
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**9, 10**5)}
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name in ("X.npy", "y.npy"):
            archive.writestr(name, saved(lambda f: np.lib.format.write_array_header_1_0(f, header)))
    with pytest.raises(ValueError, match=r"X, of shape .* needs about"):
        read(tmp_path, buffer.getvalue())


def test_the_run_says_once_what_it_took(bench):
    (bench.path / "20 people.csv").write_text("Survey\n" + SAME["index"])
    (bench.path / "mine.svm").write_text("1 1:1\n2 1:2\n")
    output, results = bench.run(
        *("-r", 2),
        solvers=["saga", "gd[0.5]"],
        datasets=[
            "file[path='./20 people.csv',target='age']",
            "file[mine.svm]",
            "file[path='plots']",
        ],
        objectives=[RIDGE],
    )
    took = "3 rows, 2 features; the target is column 2 ('age'); dropped 1 line of title and the un"
    assert output.count(took) == 1
    assert "plots is a folder" in output
    assert set(last_points(results)["solver_name"]) == {"saga[step=auto]", "gd[step=0.5]"}
    first = results.groupby("dataset_name")["objective_value"].first()
    assert first.to_dict() == pytest.approx(
        {"file[path=./20 people.csv,target=age]": 3770 / 6, "file[path=mine.svm]": 5 / 4}
    )
