"""Fetch a LIBSVM file so that it is either whole and readable, or absent."""

import time
from pathlib import Path
from typing import BinaryIO

import requests
import urllib3
from filelock import FileLock
from tqdm import tqdm

import sagd

# A server is given up after this long in silence, or this long below the least rate.
PATIENCE_SECONDS = 10.0
_LEAST_BYTES_PER_SECOND = 100
_PROGRESS_AFTER_SECONDS = 1.0


def download(url: str, target: Path) -> None:
    """Put the file at `url` at `target`, unless it is there by our turn; or raise OSError."""
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = target.with_name(f".{target.name}.part")
    with FileLock(target.with_name(f".{target.name}.lock")):
        if target.exists():
            return
        try:
            with partial.open("wb") as file:
                _stream(url, file, target.name)
            sagd.load_libsvm(partial)
            partial.replace(target)
        except (requests.Timeout, urllib3.exceptions.TimeoutError, TimeoutError) as error:
            raise OSError(f"the server stalled for {PATIENCE_SECONDS:g} s") from error
        except requests.ConnectionError as error:
            raise OSError("the server cannot be reached") from error
        except (urllib3.exceptions.HTTPError, EOFError) as error:
            raise OSError("the connection was cut") from error
        except ValueError as error:
            raise OSError(str(error).removeprefix(f"{partial}: ")) from error
        finally:
            partial.unlink(missing_ok=True)


def _stream(url: str, file: BinaryIO, name: str) -> None:
    headers = {"Accept-Encoding": "identity"}
    with requests.get(url, headers=headers, stream=True, timeout=PATIENCE_SECONDS) as response:
        if response.status_code != 200:
            raise OSError(f"the server answered HTTP {response.status_code}")
        size = response.raw.length_remaining
        last, since, received = b"", time.monotonic(), 0
        with tqdm(
            desc=name, total=size, unit="B", unit_scale=True, delay=_PROGRESS_AFTER_SECONDS
        ) as progress:
            while block := response.raw.read1(2**16):
                progress.update(file.write(block))
                last, received = block, received + len(block)
                if received >= _LEAST_BYTES_PER_SECOND * PATIENCE_SECONDS:
                    since, received = time.monotonic(), 0
                elif time.monotonic() - since > PATIENCE_SECONDS:
                    raise TimeoutError
        # With no stated size, only an unfinished line betrays a cut in plain text.
        is_framed = size is not None or response.raw.chunked or name.endswith((".bz2", ".xz"))
        if not (is_framed or last.endswith(b"\n")):
            raise EOFError
