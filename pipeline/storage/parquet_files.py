"""Open a Parquet file, and say what is wrong with one that Arrow cannot read."""

import contextlib
import re
from collections.abc import Iterator

import pyarrow as pa
import pyarrow.parquet as pq

from graphcore.errors import GraphcoreError, InputError
from pipeline import storage

MAGIC = b"PAR1"  # the first and last bytes of a Parquet file


@contextlib.contextmanager
def open_parquet(path: str, **settings: object) -> Iterator[pq.ParquetFile]:
    """Open a local or remote Parquet file, passing `settings` on to `pyarrow.parquet.ParquetFile`.

    Any error of Arrow's within the block becomes an InputError that says what is wrong with the file.
    """
    # With a buffer and without pre-buffering, a huge row group is read a piece at a time.
    settings = {"buffer_size": 4 << 20, "pre_buffer": False, "page_checksum_verification": True} | settings
    try:
        with storage.open_file(path, read_ahead=1) as stream:
            yield pq.ParquetFile(stream, **settings)
    except (GraphcoreError, MemoryError):
        raise
    except (OSError, pa.ArrowException, UnicodeDecodeError) as error:
        cause = storage.cause(error)
        if re.search("(?i)(en|de)crypt", cause):
            raise InputError(f"{path} is encrypted Parquet: write a copy that is not encrypted") from error
        if isinstance(error, pa.ArrowNotImplementedError) or re.search("(?i)not (yet )?implemented", cause):
            raise InputError(
                f"{path} is Parquet that Arrow cannot read ({cause}): "
                "write it with ids as 64-bit integers or strings, and a usual codec such as zstd"
            ) from error
        raise InputError(f"{path} is truncated, corrupt or not Parquet: write or copy it again ({cause})") from error
