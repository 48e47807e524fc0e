"""The contract of storage, on every back end."""

import gzip
import io
import os
import random
import tomllib

import boto3
import emulators
import google.cloud.storage
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from apache_beam.io.filesystems import FileSystems
from apache_beam.options.pipeline_options import PipelineOptions
from botocore.exceptions import ClientError
from google.api_core.exceptions import Forbidden
from graphs import ROOT
from packaging.requirements import Requirement

from graphcore.errors import InputError
from pipeline import storage
from pipeline.read.listing import list_inputs
from pipeline.storage.parquet_files import open_parquet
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
    with pytest.raises(storage.StorageError, match=r"cannot open .*/nothing"):
        storage.read_bytes(f"{place.root}/nothing")


def test_paths_are_no_patterns(place):
    for name in ("res[1]/a*", "res[1]/ab", "res1/a*"):
        storage.write_bytes(f"{place.root}/{name}", b"x")
    storage.delete([f"{place.root}/res[1]/a*", f"{place.root}/res[1]/gone"], up_to=place.root)
    assert names(place.root) == ["res1/a*", "res[1]/ab"]


def test_any_range_can_be_read(place):
    rng = random.Random(0)
    storage.write_bytes(path := f"{place.root}/a", data := rng.randbytes(500))
    with storage.open_file(path, read_ahead=16) as stream:
        for start, size in [(495, 99), (500, 1), *((rng.randrange(500), rng.randrange(90)) for _ in range(12))]:
            stream.seek(start)
            assert stream.read(size) == data[start : start + size]
        stream.seek(-300, os.SEEK_END)
        assert stream.read() == data[-300:]
        assert stream.seek(0, os.SEEK_END) == 500
    assert (storage.read_range(path, 490, 600), storage.read_bytes(path, 4)) == (data[490:], data[:4])
    with storage.open_file(path) as stream:
        assert io.BufferedReader(stream).read() == data


def test_arrow_reads_parquet(place):
    with storage.create(path := f"{place.root}/a.parquet") as stream:
        pq.write_table(table := pa.table({"src": range(1000)}), stream, row_group_size=300)
    with open_parquet(path) as file:
        assert file.read() == table


def test_faults_of_the_storage_are_told_from_damage(place):
    storage.write_bytes(path := f"{place.root}/a.parquet", b"PAR1" + b"\xff" * 8 + b"\x08\0\0\0PAR1")
    with pytest.raises(InputError, match=r"truncated, corrupt .*thrift"), open_parquet(path):
        pass
    opened = storage.open_file(path, read_ahead=1)
    storage.delete([path], up_to=place.root)
    with pytest.raises(storage.StorageError), open_parquet(path):
        pass
    if not storage.is_local(path):
        with pytest.raises(storage.StorageError), opened:
            pq.ParquetFile(opened)


def test_skipped_folders_are_not_listed(place):
    for name in ["top", *(f"day={day}/hour=1/a" for day in range(12))]:
        storage.write_bytes(f"{place.root}/{name}", b"x")
    asked = []

    def skip(folder):
        asked.append(name := folder.removeprefix(place.root))
        return not name.startswith("/day=7")

    with emulators.traffic() as seen:
        files = storage.list_files(place.root, skip=skip)
    assert files == [storage.stat(f"{place.root}/{name}") for name in ("day=7/hour=1/a", "top")]
    assert sorted(asked) == sorted(["/day=7/hour=1", *(f"/day={day}" for day in range(12))])
    assert seen["requests"] == (3 if place.root.startswith(("s3", "gs")) else 0)


@pytest.mark.parametrize("place", ["gcs"], indirect=True)
def test_an_object_that_gcs_would_unpack_is_read_whole(place):
    packed = gzip.compress(b"1,2\n" * 1000)
    blob = google.cloud.storage.Client.create_anonymous_client().bucket(emulators.BUCKET).blob("packed.csv")
    blob.content_encoding = "gzip"
    blob.upload_from_string(packed)
    assert storage.read_bytes(f"gs://{emulators.BUCKET}/packed.csv") == packed


def test_s3_takes_the_environment_and_finds_a_buckets_region(s3, monkeypatch):
    endpoint = s3.flags[0].partition("=")[2]
    settings = {
        "ENDPOINT_URL": endpoint,
        "ACCESS_KEY_ID": "c",
        "SECRET_ACCESS_KEY": "d",
        "DEFAULT_REGION": "us-east-1",
    }
    for name, value in settings.items():
        monkeypatch.setenv(f"AWS_{name}", value)
    client = boto3.Session().client("s3", "eu-west-1")
    client.create_bucket(Bucket="far", CreateBucketConfiguration={"LocationConstraint": "eu-west-1"})
    FileSystems.set_options(PipelineOptions([]))
    storage.write_bytes("s3://far/a.gz", b"abc")
    assert client.get_object(Bucket="far", Key="a.gz")["Body"].read() == storage.read_bytes("s3://far/a.gz") == b"abc"
    assert store_for("s3://far").filesystem("s3://far/a.gz")[0].region == "eu-west-1"


@pytest.mark.parametrize("place", ["s3", "gcs"], indirect=True)
def test_an_object_may_have_two_slashes_in_its_name(place):
    storage.write_bytes(path := f"{place.root}//a", b"abc")
    assert [file.path for file in storage.list_files(place.root, skip=lambda _: False)] == [path]
    assert storage.read_bytes(path) == b"abc"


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
    with pytest.raises(storage.Changed), storage.holding(storage.stat(path)):
        storage.write_bytes(path, b"longer")


def test_a_file_is_not_kept_beyond_its_holding(place):
    storage.write_bytes(path := f"{place.root}/a", b"old")
    with storage.holding(storage.stat(path)):
        assert storage.read_range(path, 1, 3) == b"ld"
    storage.write_bytes(path, b"new")
    assert storage.read_bytes(path) == b"new"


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
