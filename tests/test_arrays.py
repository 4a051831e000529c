import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import sagd

pytestmark = pytest.mark.usefixtures("by_turns")
RANDOM = np.random.default_rng(0)
X = (RANDOM.random((30, 5)) < 0.5).astype(float)
Y = RANDOM.integers(0, 2, 30).astype(float)
EXACT = np.linalg.solve(X.T @ X / 30 + 0.1 * np.eye(5), X.T @ Y / 30)


def csr_with(**fields):
    matrix = sparse.csr_matrix(X)
    for name, change in fields.items():
        setattr(matrix, name, change(getattr(matrix, name)))
    return matrix


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


def unsorted():
    flipped = sparse.csr_matrix(X[:, ::-1])
    return sparse.csr_matrix((flipped.data, 4 - flipped.indices, flipped.indptr), X.shape)


def halves():
    whole = sparse.csr_matrix(X)
    parts = np.repeat(whole.data / 2, 2), np.repeat(whole.indices, 2), 2 * whole.indptr
    return sparse.csr_matrix(parts, X.shape)


FORMS = {
    **{f"{kind}_{api}": lambda name=f"{kind}_{api}": getattr(sparse, name)(X)
       for kind in ("csr", "csc", "coo", "lil", "dok", "bsr") for api in ("matrix", "array")},
    **{kind: lambda kind=kind: X.astype(kind) for kind in ("float32", "int8", "bool", ">f8", "O")},
    "sparse float32": lambda: sparse.csr_matrix(X, dtype=np.float32),
    "sparse bool": lambda: sparse.csc_matrix(X, dtype=bool),
    "64-bit": lambda: csr_with(indices=np.int64, indptr=np.int64),
    "mixed indices": lambda: csr_with(indptr=np.int64),
    "read-only CSR": lambda: csr_with(data=read_only, indices=read_only, indptr=read_only),
    "unsorted": unsorted,
    "duplicates": halves,
    "duplicates in COO": lambda: halves().tocoo(),
    "Fortran": lambda: np.asfortranarray(X),
    "strided": lambda: np.repeat(X, 2, axis=1)[:, ::2],
    "read-only": lambda: read_only(X),
    "lists": X.tolist,
    "sparse DataFrame": lambda: pd.DataFrame(X).astype(
        {0: "Sparse[bool]", 1: pd.SparseDtype(float, 0), 2: "Sparse[float]", 3: int}
    ),
    "DataFrame": lambda: pd.DataFrame(X).astype({0: bool, 1: int, 2: "Float64"}),
}  # fmt: skip


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_X_gives_the_float64_answer_and_is_left_alone(form):
    given = FORMS[form]()
    freeze = pd.DataFrame.to_json if "DataFrame" in form else pickle.dumps
    before = freeze(given)
    problem = sagd.Problem(given, Y, "ridge", 0.1)
    assert problem.solution() == pytest.approx(EXACT, abs=1e-13)
    for rule in ("theory", "practical"):
        assert sagd.solve(problem, rule=rule).x == pytest.approx(EXACT, abs=1e-10)
    assert freeze(given) == before


@pytest.mark.parametrize(
    "y",
    [
        Y[:, None],
        Y[None],
        sparse.csr_matrix(Y),
        Y.astype(int),
        Y.astype(bool),
        Y.tolist(),
        pd.Series(Y),
        pd.DataFrame(Y),
    ],
)
def test_every_form_of_y(y):
    before = pickle.dumps(y)
    assert sagd.solve(sagd.Problem(X, y, "ridge", 0.1)).x == pytest.approx(EXACT, abs=1e-10)
    assert sagd.Problem(X, y, "logistic").y.tolist() == (2 * Y - 1).tolist()
    assert pickle.dumps(y) == before


def spoilt(array, value):
    array = array.copy()
    array.flat[7] = value
    return array


@pytest.mark.parametrize(
    ("bad_X", "bad_y", "message"),
    [
        (spoilt(X, np.nan), Y, "X must be finite.*nan in row 1"),
        (sparse.csr_matrix(spoilt(X, -np.inf)), Y, "X must be finite.*-inf in row 1"),
        (spoilt(X, 1e200), Y, "X is too large"),
        (X, spoilt(Y, np.nan), "y must be finite"),
        (X, spoilt(Y, np.inf), "y must be finite"),
        (X, Y[:-1], "y has length 29, but X has 30 rows"),
        (X, np.c_[Y, Y], "y must be a vector or one column"),
        (X[:0], Y[:0], "no rows"),
        (X[:, :0], Y, "no features"),
        (X[:, 0], Y, "2 dimensions"),
        (X + 1j, Y, "real numbers"),
        (X.astype(str), Y, "real numbers"),
        (X, np.ones(30), "two classes in y, got 1"),
        (X, np.arange(30) % 3, "two classes in y, got 3"),
        (csr_with(indices=lambda a: a + 1), Y, "malformed CSR.*indices"),
        (csr_with(indices=lambda a: a - 1), Y, "malformed CSR.*indices"),
        (csr_with(indptr=lambda a: a[:-1]), Y, "malformed CSR.*indptr"),
        (csr_with(indptr=lambda a: spoilt(a, 0)), Y, "malformed CSR.*never decrease"),
        (csr_with(data=lambda a: a[:-1]), Y, "malformed CSR"),
    ],
)
def test_bad_arrays_are_refused_by_name(bad_X, bad_y, message):
    with pytest.raises(ValueError, match=message):
        sagd.Problem(bad_X, bad_y, "logistic")


@pytest.mark.parametrize("layout", [np.asarray, sparse.csr_matrix])
@pytest.mark.parametrize("rule", ["theory", "practical"])
def test_ready_input_is_not_copied(layout, rule):
    values = np.random.default_rng(0).standard_normal((20000, 100)) / 10
    matrix = layout(values)

    def solve():
        return sagd.solve(sagd.Problem(matrix, values[:, 0], "ridge", 0.01), rule=rule)

    solve()
    tracemalloc.start()
    assert solve().converged
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < values.nbytes / 2


@pytest.mark.parametrize("layout", [np.asarray, sparse.csr_matrix])
def test_float32_gives_the_iterates_of_the_same_numbers_in_float64(layout):
    single = np.random.default_rng(0).standard_normal((200, 21)).astype(np.float32)
    problems = [
        sagd.Problem(layout(values), single[:, 0] > single[:, 1], "logistic", fit_intercept=True)
        for values in (single, single.astype(float))
    ]
    for rule in ("theory", "practical"):
        first, second = (sagd.solve(x, rule=rule, max_passes=5, tol=0).x for x in problems)
        assert first.tolist() == second.tolist()
    assert problems[0].solution().tolist() == problems[1].solution().tolist()


@pytest.mark.parametrize("layout", [np.asarray, sparse.csr_matrix])
def test_a_problem_gives_float32_back_as_float64_and_follows_an_assignment(layout):
    problem = sagd.Problem(layout(X.astype(np.float32)), Y)
    assert problem.X.dtype == np.float64
    assert not (layout(X) != problem.X).sum()
    problem.X = layout(2 * X.astype(np.float32))
    assert not (layout(2 * X) != problem.X).sum()


@pytest.mark.parametrize("form", ["float32", "CSR float32", "mapped float32", "mapped float64"])
@pytest.mark.parametrize("l1_ratio", [0, 0.5])
def test_a_fit_reads_float32_and_mapped_files_in_place(tmp_path, form, l1_ratio):
    values = np.random.default_rng(0).standard_normal((30000, 100), form.split()[-1])
    matrix = sparse.csr_matrix(values) if "CSR" in form else values
    if "mapped" in form:
        np.save(tmp_path / "X.npy", values)
        matrix = np.load(tmp_path / "X.npy", mmap_mode="r")
    regressor = sagd.SAGDRegressor(l1_ratio=l1_ratio).fit(matrix, values[:, 0])  # Compiles.
    tracemalloc.start()
    regressor.fit(matrix, values[:, 1])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert regressor.coef_ == pytest.approx(np.eye(100)[1], abs=1e-3)
    assert peak < values.nbytes / 2


def test_dummies_stay_sparse_beside_a_dense_column():
    frame = pd.DataFrame({"size": np.arange(1.0, 2001), "kind": np.arange(2000) % 500})
    frame = pd.get_dummies(frame, columns=["kind"], sparse=True)
    matrix = sagd.Problem(frame, np.ones(2000)).X
    assert (matrix.format, matrix.nnz) == ("csr", 4000)
    assert (matrix.toarray() == frame.to_numpy(float)).all()
