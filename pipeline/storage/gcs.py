"""Google Cloud Storage, on a client for each thread, which Beam makes with its credentials."""

import contextlib
import threading
from collections.abc import Iterator
from typing import IO, Any

from apache_beam.io.gcp import gcsio, gcsio_retry
from apache_beam.options.pipeline_options import GoogleCloudOptions, PipelineOptions
from google.api_core.exceptions import Forbidden, NotFound, PreconditionFailed, RequestRangeNotSatisfiable

from pipeline.storage.store import File, Store, bucket_and_key

LISTED = "items(name,size,updated,generation),nextPageToken"


def _file(path: str, blob: Any) -> File:
    return File(path, blob.size, blob.updated.timestamp(), str(blob.generation))


class GcsStore(Store):
    pins_versions = True

    def __init__(self, options: PipelineOptions) -> None:
        self._options = options
        self._retry = gcsio_retry.get_retry(options)
        self._of_thread = threading.local()

    @property
    def _client(self) -> Any:
        if not hasattr(self._of_thread, "client"):
            is_anonymous = self._options.view_as(GoogleCloudOptions).no_auth
            self._of_thread.client = gcsio.create_storage_client(self._options, not is_anonymous)
        return self._of_thread.client

    def _blob(self, path: str) -> Any:
        bucket, key = bucket_and_key(path)
        return self._client.bucket(bucket).blob(key)

    def stat(self, path: str) -> File | None:
        bucket, key = bucket_and_key(path)
        blob = key and self._client.bucket(bucket).get_blob(key, retry=self._retry)
        return _file(path, blob) if blob else None

    def is_denial(self, error: Exception) -> bool:
        return isinstance(error, Forbidden)

    def list(self, prefix: str) -> Iterator[File]:
        bucket, key = bucket_and_key(prefix)
        blobs = self._client.list_blobs(bucket, prefix=key, fields=LISTED, retry=self._retry)
        return (_file(f"gs://{bucket}/{blob.name}", blob) for blob in blobs)

    def read(self, file: File, start: int, stop: int) -> bytes:
        blob = self._blob(file.path)
        with contextlib.suppress(NotFound, PreconditionFailed, RequestRangeNotSatisfiable):
            data: bytes = blob.download_as_bytes(
                start=start,
                end=stop - 1,
                raw_download=True,
                checksum=None,
                if_generation_match=int(file.version),
                retry=self._retry,
            )
            if str(blob.generation or file.version) == file.version:
                return data
        raise file.changed()

    def read_whole(self, path: str) -> bytes | None:
        with contextlib.suppress(NotFound):
            return bytes(self._blob(path).download_as_bytes(raw_download=True, retry=self._retry))
        return None

    def write(self, path: str, data: IO[bytes], size: int) -> None:
        self._blob(path).upload_from_file(data, size=size, retry=self._retry)

    def write_new(self, path: str, data: bytes) -> bool:
        with contextlib.suppress(PreconditionFailed):
            self._blob(path).upload_from_string(
                data, "application/octet-stream", if_generation_match=0, retry=self._retry
            )
            return True
        return False

    def move(self, source: str, target: str) -> bool:
        old, new = self._blob(source), self._blob(target)
        with contextlib.suppress(NotFound):
            old.bucket.copy_blob(old, new.bucket, new.name, retry=self._retry)
            self.delete(source)
            return True
        return False

    def delete(self, path: str) -> None:
        with contextlib.suppress(NotFound):
            self._blob(path).delete(retry=self._retry)

    def delete_if_same(self, file: File) -> None:
        """Delete the file on condition that it is unchanged. Emulators ignore the condition, so check first too."""
        if (found := self.stat(file.path)) and found.is_same(file):
            with contextlib.suppress(NotFound, PreconditionFailed):
                self._blob(file.path).delete(if_generation_match=int(file.version), retry=self._retry)
