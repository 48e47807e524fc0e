"""Open a Parquet file, and say what is wrong with one that Arrow cannot read."""

import contextlib
import re
from collections.abc import Iterator
from typing import IO

import pyarrow as pa
import pyarrow.parquet as pq

from graphcore.errors import GraphcoreError, InputError
from pipeline import storage

MAGIC = b"PAR1"


@contextlib.contextmanager
def open_parquet(path: str, **settings: object) -> Iterator[pq.ParquetFile]:
    with blaming_the_file(path), storage.open_file(path, read_ahead=1) as stream:
        yield parquet_file(stream, **settings)


@contextlib.contextmanager
def blaming_the_file(path: str) -> Iterator[None]:
    """Turn any fault that Arrow meets into an InputError that says what is wrong with the file."""
    try:
        with storage.blaming_the_storage(path):
            yield
    except (GraphcoreError, MemoryError):
        raise
    except (OSError, pa.ArrowException, UnicodeDecodeError) as error:
        cause = storage.cause(error)
        if re.search("(?i)(en|de)crypt", cause):
            raise InputError(f"{path} is encrypted Parquet: write a copy that is not encrypted") from error
        if isinstance(error, pa.ArrowNotImplementedError) or re.search("(?i)not (yet )?implemented", cause):
            raise unsupported(path, cause) from error
        raise corrupt(path, cause) from error


def parquet_file(stream: IO[bytes] | pa.NativeFile, **settings: object) -> pq.ParquetFile:
    # With a buffer, a huge row group is read a piece at a time.
    return pq.ParquetFile(
        stream, buffer_size=4 << 20, page_checksum_verification=True, **{"pre_buffer": False} | settings
    )


def corrupt(path: str, cause: str) -> InputError:
    return InputError(f"{path} is truncated, corrupt or not Parquet: write or copy it again ({cause})")


def unsupported(path: str, cause: str) -> InputError:
    return InputError(
        f"{path} is Parquet that Arrow cannot read ({cause}): "
        "write it with ids as 64-bit integers or strings, and a usual codec such as zstd"
    )
