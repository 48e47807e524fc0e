"""Open a Parquet file, and say what is wrong with one that Arrow cannot read."""

import contextlib
import os
import re
from collections.abc import Iterator
from typing import IO, Any

import pyarrow as pa
import pyarrow.parquet as pq

from graphcore.errors import GraphcoreError, InputError
from pipeline import storage

MAGIC = b"PAR1"
ARROW_SCHEMA = b"ARROW:schema"  # the key under which a writer keeps its own types in the footer


class UnsupportedParquet(InputError):
    """The file is whole, but uses something that Arrow lacks."""


@contextlib.contextmanager
def open_parquet(path: str, **settings: Any) -> Iterator[pq.ParquetFile]:
    with blaming_the_file(path) as stream:
        yield parquet_file(stream, **settings)


@contextlib.contextmanager
def blaming_the_file(path: str) -> Iterator[IO[bytes]]:
    """For any fault that Arrow meets while the file is open."""
    with storage.open_file(path) as stream:
        try:
            yield stream
        except (GraphcoreError, MemoryError):
            raise
        except (OSError, pa.ArrowException, UnicodeDecodeError) as error:
            cause = storage.cause(error)
            if re.search("(?i)(en|de)crypt", cause):
                raise InputError(f"{path} is encrypted Parquet: write a copy that is not encrypted") from error
            if isinstance(error, pa.ArrowNotImplementedError) or re.search("(?i)not (yet )?implemented", cause):
                raise unsupported(path, cause) from error
            raise corrupt(path, cause) from error


def parquet_file(stream: IO[bytes], writers_types: bool = True, **settings: object) -> pq.ParquetFile:
    if not writers_types:  # Arrow has no setting for this, so the key is renamed in a copy of the footer
        stream.seek(-8 - footer_size(stream), os.SEEK_END)
        footer = ARROW_SCHEMA.lower().join(stream.read().rsplit(ARROW_SCHEMA, 1))
        settings["metadata"] = pq.read_metadata(pa.BufferReader(MAGIC + footer))
    # With a buffer, a huge row group is read a piece at a time.
    return pq.ParquetFile(stream, buffer_size=4 << 20, pre_buffer=False, page_checksum_verification=True, **settings)


def footer_size(stream: IO[bytes]) -> int:
    stream.seek(-8, os.SEEK_END)
    return int.from_bytes(stream.read(4), "little")


def corrupt(path: str, cause: str) -> InputError:
    return InputError(f"{path} is truncated, corrupt or not Parquet: write or copy it again ({cause})")


def unsupported(path: str, cause: str) -> InputError:
    return UnsupportedParquet(
        f"{path} is Parquet that Arrow cannot read ({cause}): "
        "write it with ids as 64-bit integers or strings, and a usual codec such as zstd"
    )
