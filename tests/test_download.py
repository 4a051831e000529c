"""The `libsvm` dataset's search, against a server on the loopback interface."""

import bz2
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest
from libsvmdata import ALL_DATASETS
from scipy import sparse

from benchmark_utils import collection, download

TEXT = b"1 1:1 2:3\n-1 2:0.25\n" * 200


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests += 1
        mode = self.server.mode
        body = b"<!DOCTYPE html>\n<p>Sign in</p>\n" if mode == "page" else TEXT
        self.send_response(404 if mode == "404" else 200)
        if mode != "cut, no length":
            self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        if mode in ("ok", "404", "page"):
            self.wfile.write(body)
            return
        # Cut here, the text would still parse.
        self.wfile.write(body[:1998])
        if mode == "slow":
            time.sleep(0.3)
            self.wfile.write(body[1998:])
        elif mode == "stall":
            self.server.released.wait(30)
        elif mode == "trickle":
            while not self.server.released.wait(0.1):
                self.wfile.write(b"5")

    def log_message(self, *arguments):
        pass


@pytest.fixture
def home(tmp_path, monkeypatch):
    for entry in ALL_DATASETS.values():
        monkeypatch.setattr(entry, "dataset_dir", tmp_path / "libsvm")
    monkeypatch.delenv("SAGD_DATA_DIR", raising=False)
    (tmp_path / "libsvm").mkdir()
    return tmp_path / "libsvm"


@pytest.fixture
def server(home, monkeypatch):
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.mode, server.requests, server.released = "ok", 0, threading.Event()
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}/a9a"
        monkeypatch.setattr(ALL_DATASETS["a9a"], "dataset_url", url)
        monkeypatch.setenv("SAGD_OFFLINE", "0")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield server
        server.released.set()
        server.shutdown()


def rows_of(name):
    return len(collection.read(collection.locate(name))[1])


def test_a_set_is_downloaded_once(server):
    assert rows_of("a9a") == rows_of("a9a") == 400
    assert server.requests == 1


@pytest.mark.parametrize(
    ("mode", "cause"),
    [
        ("404", "HTTP 404"),
        ("page", "web page"),
        ("cut", "connection was cut"),
        ("cut, no length", "connection was cut"),
        ("stall", "stalled"),
        ("trickle", "stalled"),
    ],
)
def test_a_failure_is_named_and_leaves_nothing(server, home, monkeypatch, mode, cause):
    server.mode = mode
    with monkeypatch.context() as patch:
        if cause == "stalled":
            patch.setattr(download, "PATIENCE_SECONDS", 0.5)
        with pytest.raises(OSError, match=f"a9a could not be downloaded .*{cause}.*SAGD_DATA_DIR"):
            collection.locate("a9a")
    assert [path for path in home.iterdir() if path.suffix != ".lock"] == []
    server.mode = "ok"
    assert rows_of("a9a") == 400


def test_a_long_download_shows_progress(server, monkeypatch, capsys):
    server.mode = "slow"
    monkeypatch.setattr(download, "_PROGRESS_AFTER_SECONDS", 0.1)
    collection.locate("a9a")
    assert "a9a: 100%" in capsys.readouterr().err


def test_two_workers_share_one_download(server):
    server.mode = "slow"
    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(rows_of, ["a9a", "a9a"])) == [400, 400]
    assert server.requests == 1


def test_offline_asks_no_server(server, monkeypatch):
    monkeypatch.setenv("SAGD_OFFLINE", "1")
    with pytest.raises(OSError, match="SAGD_OFFLINE"):
        collection.locate("a9a")
    assert server.requests == 0


@pytest.mark.parametrize("content", [TEXT, b"broken"])
def test_a_users_raw_file_is_never_deleted_or_replaced(server, home, content):
    (home / "a9a").write_bytes(content)
    (home / "a9a_y.npy").write_bytes(b"half of a pair")
    assert collection.locate("a9a") == (home / "a9a",)
    assert (home / "a9a").read_bytes() == content
    assert server.requests == 0


def test_the_data_folder_comes_first_and_is_only_read(home, tmp_path, monkeypatch):
    (own := tmp_path / "own").mkdir()
    monkeypatch.setenv("SAGD_DATA_DIR", str(own))
    (home / "news20.bz2").write_bytes(bz2.compress(TEXT))
    (own / "news20").write_bytes(TEXT[:20])
    (own / "unlisted.bz2").write_bytes(bz2.compress(TEXT))
    assert [rows_of(name) for name in ("news20", "news20.multiclass", "unlisted")] == [2, 2, 400]
    assert len(list(own.iterdir())) == 2


def test_libsvmdatas_cache_is_used_under_its_exact_name(home):
    sparse.save_npz(home / "duke breast-cancer_X", sparse.csc_matrix(np.eye(3)))
    np.save(home / "duke breast-cancer_y", np.ones(3))
    assert rows_of("duke breast-cancer") == 3
    with pytest.raises(OSError, match="not on disk"):
        collection.locate("breast-cancer")


def test_w3a_is_not_served_the_file_of_w1a(home):
    (home / "w1a").write_bytes(TEXT)
    with pytest.raises(OSError, match="binary/w3a "):
        collection.locate("w3a")
