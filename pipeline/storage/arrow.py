"""Storage as Arrow's own readers take it."""

import contextlib
import os
import re
from collections.abc import Iterator

import pyarrow as pa
import pyarrow.fs

from pipeline.storage.files import is_local, stat
from pipeline.storage.opening import open_file
from pipeline.storage.store import StorageError, cause


class _Handler(pyarrow.fs.FSSpecHandler):
    """Lets Arrow read from a store that it has no client for. The base class only fills in the calls that write."""

    def get_type_name(self) -> str:
        return "beam"

    def get_file_info(self, paths: list[str]) -> list[pyarrow.fs.FileInfo]:
        kinds = pyarrow.fs.FileType
        return [
            pyarrow.fs.FileInfo(path, kinds.File, size=file.size)
            if (file := stat(path))
            else pyarrow.fs.FileInfo(path, kinds.NotFound)
            for path in paths
        ]

    def open_input_file(self, path: str) -> pa.NativeFile:
        return pa.PythonFile(open_file(path), "r")

    open_input_stream = open_input_file


def filesystem(path: str) -> tuple[pyarrow.fs.FileSystem, str]:
    """Return a file system from which Arrow can read the file, and its path there. It is not for listing or writing.

    Read within `blaming_the_storage`. A worker must call this itself: a pickled file system would hold credentials.
    """
    if is_local(path):
        return pyarrow.fs.LocalFileSystem(), os.path.join(os.getcwd(), path)
    return pyarrow.fs.PyFileSystem(_Handler(None)), path


@contextlib.contextmanager
def blaming_the_storage(path: str) -> Iterator[None]:
    """Raise a fault of Arrow's file systems as a StorageError. Arrow raises OSError for a damaged file too."""
    try:
        yield
    except OSError as error:
        if error.errno or re.search("AWS Error|google::cloud::Status|Path does not exist", str(error)):
            raise StorageError(f"cannot read {path}: {cause(error)}") from error
        raise
