"""Any other of Beam's file systems, such as Azure's. It has no conditions to keep overlapping calls apart."""

import shutil
from collections.abc import Iterator
from io import BytesIO
from typing import IO, Any, cast

from apache_beam.io.filesystem import CompressionTypes
from apache_beam.io.filesystems import FileSystems

from pipeline.runtime.beam_internals import files_with_prefix
from pipeline.storage.store import File, Store


def _file(found: Any) -> File:
    return File(found.path, found.size_in_bytes, found.last_updated_in_seconds)


class BeamStore(Store):
    def stat(self, path: str) -> File | None:
        if path.count("/") < 3 or not FileSystems.exists(path):
            return None
        return _file(FileSystems.get_filesystem(path).metadata(path))

    def list(self, prefix: str) -> Iterator[File]:
        return map(_file, files_with_prefix(prefix))

    def open(self, path: str) -> IO[bytes]:
        return cast(IO[bytes], FileSystems.open(path, compression_type=CompressionTypes.UNCOMPRESSED))

    def read(self, file: File, start: int, stop: int) -> bytes:
        with self.open(file.path) as stream:
            stream.seek(start)
            return stream.read(stop - start)

    def write(self, path: str, data: IO[bytes], size: int) -> None:
        with FileSystems.create(path, compression_type=CompressionTypes.UNCOMPRESSED) as stream:
            shutil.copyfileobj(data, stream)

    def write_new(self, path: str, data: bytes) -> bool:
        if is_new := self.stat(path) is None:
            self.write(path, BytesIO(data), len(data))
        return is_new

    def move(self, source: str, target: str) -> bool:
        if is_there := self.stat(source) is not None:
            FileSystems.rename([source], [target])
        return is_there

    def delete(self, path: str) -> None:
        if self.stat(path):
            FileSystems.delete([path])
