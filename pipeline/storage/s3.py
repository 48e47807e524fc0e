"""S3 and its relatives, on one boto3 client with Beam's options."""

import contextlib
from collections.abc import Iterator, Mapping
from typing import IO, Any

import boto3
from botocore.config import Config
from botocore.exceptions import ClientError, IncompleteReadError, ReadTimeoutError, ResponseStreamingError

from pipeline.storage.store import File, Store, bucket_and_key

FORBIDDEN, NOT_FOUND, CONFLICT, PRECONDITION_FAILED, OUT_OF_RANGE, NOT_IMPLEMENTED = 403, 404, 409, 412, 416, 501
IN_ONE_REQUEST = 64 << 20
LARGEST_COPY = 5 << 30
ATTEMPTS = 5


def _status(error: ClientError) -> int:
    """Return the error's HTTP status, or 0 for a missing bucket, which is a fault and not a missing file."""
    is_fault = error.response.get("Error", {}).get("Code") == "NoSuchBucket"
    return 0 if is_fault else int(error.response.get("ResponseMetadata", {}).get("HTTPStatusCode", 0))


@contextlib.contextmanager
def _ignoring(*statuses: int) -> Iterator[None]:
    try:
        yield
    except ClientError as error:
        if _status(error) not in statuses:
            raise


def _named(path: str) -> dict[str, str]:
    return dict(zip(("Bucket", "Key"), bucket_and_key(path), strict=True))


def _file(path: str, size: int, answer: Mapping[str, Any]) -> File:
    return File(path, size, float(int(answer["LastModified"].timestamp())), answer["ETag"].strip('"'))


class S3Store(Store):
    pins_versions = True

    def __init__(self, settings: Mapping[str, object]) -> None:
        config = Config(max_pool_connections=64, retries={"mode": "standard", "max_attempts": ATTEMPTS})
        self._client = boto3.session.Session().client("s3", config=config, **settings)

    def stat(self, path: str) -> File | None:
        if bucket_and_key(path)[1]:
            with _ignoring(NOT_FOUND):
                answer = self._client.head_object(**_named(path))
                return _file(path, answer["ContentLength"], answer)
        return None

    def is_denial(self, error: Exception) -> bool:
        return isinstance(error, ClientError) and _status(error) == FORBIDDEN

    def list(self, prefix: str) -> Iterator[File]:
        bucket, key = bucket_and_key(prefix)
        for page in self._client.get_paginator("list_objects_v2").paginate(Bucket=bucket, Prefix=key):
            yield from (_file(f"s3://{bucket}/{one['Key']}", one["Size"], one) for one in page.get("Contents", []))

    def _get(self, path: str, **settings: str) -> tuple[bytes, str]:
        """Return an object's bytes and ETag. Retry if the answer breaks off, which the client does not do itself."""
        for _ in range(ATTEMPTS - 1):
            with contextlib.suppress(IncompleteReadError, ReadTimeoutError, ResponseStreamingError):
                return self._get_once(path, settings)
        return self._get_once(path, settings)

    def _get_once(self, path: str, settings: Mapping[str, str]) -> tuple[bytes, str]:
        answer = self._client.get_object(**_named(path), **settings)
        return answer["Body"].read(), answer["ETag"].strip('"')

    def read(self, file: File, start: int, stop: int) -> bytes:
        with _ignoring(NOT_FOUND, OUT_OF_RANGE):
            data, version = self._get(file.path, Range=f"bytes={start}-{stop - 1}")
            if version == file.version:
                return data
        raise file.changed()

    def read_whole(self, path: str) -> bytes | None:
        with _ignoring(NOT_FOUND):
            return self._get(path)[0]
        return None

    def write(self, path: str, data: IO[bytes], size: int) -> None:
        if size <= IN_ONE_REQUEST:
            self._client.put_object(**_named(path), Body=data.read())
        else:
            self._client.upload_fileobj(data, *bucket_and_key(path))

    def write_new(self, path: str, data: bytes) -> bool:
        with _ignoring(PRECONDITION_FAILED, CONFLICT):
            with _ignoring(NOT_IMPLEMENTED):
                return bool(self._client.put_object(**_named(path), Body=data, IfNoneMatch="*"))
            return self.stat(path) is None and bool(self._client.put_object(**_named(path), Body=data))
        return False

    def move(self, source: str, target: str) -> bool:
        with _ignoring(NOT_FOUND):
            try:
                self._client.copy_object(**_named(target), CopySource=_named(source))
            except ClientError:
                if not (file := self.stat(source)) or file.size <= LARGEST_COPY:
                    raise
                self._client.copy(_named(source), *bucket_and_key(target))
            self.delete(source)
            return True
        return False

    def delete(self, path: str) -> None:
        with _ignoring(NOT_FOUND):
            self._client.delete_object(**_named(path))

    def delete_if_same(self, file: File) -> None:
        """Delete the file on condition that it is unchanged. Some relatives of S3 ignore that, so check first too."""
        if (found := self.stat(file.path)) and found.is_same(file):
            with _ignoring(NOT_FOUND, PRECONDITION_FAILED, CONFLICT):
                with _ignoring(NOT_IMPLEMENTED):
                    self._client.delete_object(**_named(file.path), IfMatch=f'"{file.version}"')
                    return
                self.delete(file.path)
