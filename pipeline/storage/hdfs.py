"""HDFS, on the WebHDFS client that Beam makes. It has real folders, and a rename never replaces a file."""

import contextlib
import shutil
import uuid
from collections.abc import Iterator, Mapping
from io import BytesIO
from typing import IO, Any

from pipeline.runtime.beam_internals import hdfs_client
from pipeline.storage.store import File, Store

FOLDER = "DIRECTORY"


def _file(path: str, status: Mapping[str, Any]) -> File:
    return File(path, status["length"], status["modificationTime"] / 1000)


class HdfsStore(Store):
    def __init__(self) -> None:
        self._client, self._located = hdfs_client()

    def _status(self, path: str) -> Mapping[str, Any] | None:
        """Return the path's status, or None if it is absent. The client's lenient mode takes any fault for absence."""
        try:
            return dict(self._client.status(self._located(path)))
        except Exception as error:
            if getattr(error, "exception", None) == "FileNotFoundException" or "not found" in str(error):
                return None
            raise

    def stat(self, path: str) -> File | None:
        status = self._status(path)
        return _file(path, status) if status and status["type"] != FOLDER else None

    def list(self, prefix: str) -> Iterator[File]:
        waiting = [prefix.rpartition("/")[0]]
        while waiting:
            folder = waiting.pop()
            for name, status in self._entries(folder):
                if (path := f"{folder}/{name}").startswith(prefix) and status["type"] == FOLDER:
                    waiting.append(path)
                elif path.startswith(prefix):
                    yield _file(path, status)

    def _entries(self, folder: str) -> Iterator[tuple[str, Mapping[str, Any]]]:
        try:
            yield from self._client.list(self._located(folder + "/" if folder.endswith(":/") else folder), status=True)
        except Exception:
            if (status := self._status(folder)) and status["type"] == FOLDER:
                raise

    def read(self, file: File, start: int, stop: int) -> bytes:
        with self._client.read(self._located(file.path), offset=start, length=stop - start) as answer:
            return bytes(answer.read())

    def _drafted(self, path: str, data: IO[bytes]) -> str:
        draft = f"{path.rpartition('/')[0]}/.{uuid.uuid4().hex}"
        with self._client.write(self._located(draft)) as stream:
            shutil.copyfileobj(data, stream)
        return draft

    def write(self, path: str, data: IO[bytes], size: int) -> None:
        self.replace(self._drafted(path, data), path)

    def write_new(self, path: str, data: bytes) -> bool:
        draft = self._drafted(path, BytesIO(data))
        try:
            return self._renamed(draft, path)
        finally:
            self.delete(draft)

    def _renamed(self, source: str, target: str) -> bool:
        self._client.makedirs(self._located(target.rpartition("/")[0]))
        try:
            self._client.rename(self._located(source), self._located(target))
            return True
        except Exception:
            if self.stat(source) and not self.stat(target):
                raise
            return False

    def move(self, source: str, target: str) -> bool:
        if self._renamed(source, target):
            return True
        was_there = self.stat(source) is not None
        self.delete(source)
        return was_there

    def replace(self, source: str, target: str) -> bool:
        if self.stat(source):
            self.delete(target)
        return self.move(source, target)

    def delete(self, path: str) -> None:
        self._client.delete(self._located(path), recursive=False)

    def remove_folder(self, path: str) -> bool:
        with contextlib.suppress(Exception):
            return bool(self._client.delete(self._located(path), recursive=False))
        return False
