"""A digest of a file's bytes, by which it is known again when it has been moved."""

import hashlib

from pipeline import storage
from pipeline.storage import File


def digest_of(file: File) -> str:
    digest = hashlib.sha256()
    with storage.holding(file), storage.open_file(file.path) as stream:
        while block := stream.read(4 << 20):
            digest.update(block)
    return digest.hexdigest()[:32]
