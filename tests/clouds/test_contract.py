"""The contract of storage, on every back end."""

import os
import random
import tomllib

import pytest
from botocore.exceptions import ClientError
from google.api_core.exceptions import Forbidden
from graphs import ROOT
from packaging.requirements import Requirement

from pipeline import storage
from pipeline.read.listing import list_inputs
from pipeline.storage import ranges
from pipeline.storage.stores import store_for
from pipeline.write.claim import locked


def names(folder):
    return [file.path[len(folder) + 1 :] for file in storage.list_files(folder)]


def test_a_folder_is_no_file_and_has_only_its_own(place):
    for name in ("in/a", "in/x=1/ü/b", "in2/c", "in/empty"):
        storage.write_bytes(f"{place.root}/{name}", b"" if name.endswith("empty") else b"abc")
    assert names(f"{place.root}/in") == ["a", "empty", "x=1/ü/b"]
    assert names(f"{place.root}/nothing") == names(f"{place.root}/in/a") == []
    assert storage.stat(f"{place.root}/in") is storage.stat(f"{place.root}/nothing") is None
    assert [storage.read_if_there(f"{place.root}/{name}") for name in ("in/a", "in/empty", "in", "no")] == [
        b"abc",
        b"",
        None,
        None,
    ]
    assert [storage.stat(file.path) for file in storage.list_files(place.root)] == storage.list_files(place.root)
    assert [file.path for file in storage.objects_with_prefix(f"{place.root}/in/e")] == [f"{place.root}/in/empty"]
    with pytest.raises(storage.StorageError, match="No such file"):
        storage.read_bytes(f"{place.root}/nothing")


def test_paths_are_no_patterns(place):
    for name in ("res[1]/a*", "res[1]/ab", "res1/a*"):
        storage.write_bytes(f"{place.root}/{name}", b"x")
    storage.delete([f"{place.root}/res[1]/a*", f"{place.root}/res[1]/gone"], up_to=place.root)
    assert names(place.root) == ["res1/a*", "res[1]/ab"]


def test_any_range_can_be_read(place, monkeypatch):
    for name, size in [("LEAST_READ", 8), ("LARGEST_READ", 64), ("KEPT_BYTES", 100)]:
        monkeypatch.setattr(ranges, name, size)
    rng = random.Random(0)
    storage.write_bytes(path := f"{place.root}/a", data := rng.randbytes(500))
    with storage.open_file(path, [(10, 200), (210, 220), (490, 600)]) as stream:
        for start, size in [(495, 99), (500, 1), *((rng.randrange(500), rng.randrange(90)) for _ in range(12))]:
            stream.seek(start)
            assert stream.read(size) == data[start : start + size]
        stream.seek(-300, os.SEEK_END)
        assert stream.read() == data[-300:]


def rewritten(path):
    """To as many bytes. Returns the file as it was."""
    storage.write_bytes(path, b"old")
    before = storage.stat(path)
    while storage.stat(path) == before:
        storage.write_bytes(path, b"new")
    return before


def test_a_change_is_noticed(place):
    with pytest.raises(storage.Changed, match="changed while"), storage.holding(rewritten(path := f"{place.root}/a")):
        storage.read_bytes(path)


def test_only_the_listed_file_is_deleted(place):
    storage.delete_if_same(rewritten(path := f"{place.root}/a"))
    assert storage.read_bytes(path) == b"new"
    for file in [storage.stat(path)] * 2:
        storage.delete_if_same(file)
    assert names(place.root) == []


def test_the_first_of_two_writers_wins(place):
    assert [storage.write_once(f"{place.root}/x/a", data) for data in (b"one", b"two")] == [b"one", b"one"]
    assert names(place.root) == ["x/a"]


def test_a_move_uses_up_its_source_and_a_rename_replaces(place):
    source, target = f"{place.root}/a", f"{place.root}/new/b"
    storage.write_bytes(source, b"one")
    assert [storage.move(source, target) for _ in range(2)] == [True, False]
    storage.write_bytes(source, b"two")
    storage.rename(source, target)
    assert (names(place.root), storage.read_bytes(target)) == (["new/b"], b"two")


@pytest.mark.parametrize("place", ["s3", "gcs"], indirect=True)
def test_credentials_may_cover_only_what_is_in_a_folder(place, monkeypatch):
    folder, file = f"{place.root}/edges", f"{place.root}/secret.csv"
    for path in (f"{folder}/a.csv", file):
        storage.write_bytes(path, b"x")
    store = type(store_for(folder))
    answer = {"Error": {"Code": "403"}, "ResponseMetadata": {"HTTPStatusCode": 403}}

    def stat(self, path, allowed=store.stat):
        if not path.startswith(f"{folder}/"):
            raise ClientError(answer, "HeadObject") if path.startswith("s3") else Forbidden("no access")
        return allowed(self, path)

    monkeypatch.setattr(store, "stat", stat)
    assert [listed.name for listed in list_inputs([folder])] == ["a.csv"]
    with locked(folder), pytest.raises(storage.StorageError, match="403"):
        list_inputs([file])


def test_the_extra_requires_a_boto3_that_has_conditional_requests():
    extras = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["optional-dependencies"]
    [botocore] = [one for one in map(Requirement, extras["aws"]) if one.name == "botocore"]
    assert "1.35.66" not in botocore.specifier
