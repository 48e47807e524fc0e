"""Deleted and uncommitted rows are never read, however the path is given."""

import json

import pytest
from apache_beam.io.filesystem import BeamIOError, FileMetadata
from apache_beam.io.filesystems import FileSystems
from graphs import K5, edge_table
from jobs import assert_reads_as, one_line_error, refusal, results_in, results_of, run, write

from graphcore import InputError
from graphcore.edges.conditions import Condition
from pipeline import storage
from pipeline.read.lakes import transactions
from pipeline.read.listing import list_inputs
from pipeline.read.partitions import Folders

pytestmark = pytest.mark.usefixtures("without_beam")

TABLES = [
    ("Delta", "_delta_log/00000000000000000000.json", "day=1/part-0.parquet"),
    ("Iceberg", "metadata/00001-5e1f.metadata.json", "data/day=1/0.parquet"),
    ("Iceberg", "metadata/v3.gz.metadata.json", "day=1/0.parquet"),
    ("Hudi", ".hoodie/hoodie.properties", "2026/01/0.parquet"),
    ("Paimon", "schema/schema-0", "day=1/bucket-0/data-0.parquet"),
    ("Hive", "base_0000001/0.parquet", "delete_delta_0000002_0000002_0000/0.parquet"),
]


class Disk:
    def __init__(self, root):
        self.root = root

    def put(self, name, text="x"):
        (self.root / name).parent.mkdir(parents=True, exist_ok=True)
        (self.root / name).write_text(text)


class Store:
    """Stands in for one of Beam's object stores, and notes what it is asked to list."""

    root = "other://bucket"

    def __init__(self, monkeypatch):
        self.objects, self.listed, self.fault = {}, [], lambda prefix: None
        monkeypatch.setattr(FileSystems, "get_filesystem", lambda path: self)
        monkeypatch.setattr(FileSystems, "exists", self.objects.__contains__)
        monkeypatch.setattr(storage, "read_if_there", self.objects.get)
        transactions._recent_look.cache_clear()
        transactions._read.cache_clear()

    def put(self, name, text="x"):
        self.objects[f"{self.root}/{name}"] = text.encode()

    def metadata(self, path):
        return FileMetadata(path, len(self.objects[path]), 0)

    def _list(self, prefix):
        self.listed.append(prefix)
        if fault := self.fault(prefix):
            raise BeamIOError("List operation failed", {prefix: Exception(fault)})
        return [self.metadata(path) for path in sorted(self.objects) if path.startswith(prefix)]


@pytest.fixture
def store(monkeypatch):
    return Store(monkeypatch)


@pytest.fixture(params=["disk", "store"])
def place(request, tmp_path):
    return Disk(tmp_path) if request.param == "disk" else request.getfixturevalue("store")


def names(place, *paths, **settings):
    found = list_inputs([f"{place.root}/{path}" for path in paths], **settings)
    return [listed.file.path.rpartition("/")[2] for listed in found]


@pytest.mark.parametrize(("kind", "log", "data"), TABLES)
def test_a_tables_files_are_refused_by_any_path(place, kind, log, data):
    place.put(f"lake/t/{log}")
    place.put(f"lake/t/{data}")
    place.put("lake/t2/plain.parquet")
    folder = f"lake/t/{data}".rpartition("/")[0]
    for path in ["lake", "lake/t", folder, f"lake/t/{data}", f"{folder}/*.parquet", "lake/t/*", "la*/**/*.parquet"]:
        for must_exist in (True, False):
            if must_exist and (kind, path) in [("Delta", "lake/t"), ("Delta", folder), ("Iceberg", "lake/t")]:
                continue  # the ways to read it
            with pytest.raises(InputError, match=f"{place.root}/lake/t holds .*{kind} table, whose files include"):
                names(place, path, must_exist=must_exist)
    assert names(place, "lake/t2") == names(place, "lake/*/plain.parquet") == ["plain.parquet"]


def test_ducklake_is_told_by_its_file_names(place):
    place.put("t/ducklake-01970000-0000-7000-8000-000000000000.parquet")
    with pytest.raises(InputError, match="DuckLake"):
        names(place, "t")


@pytest.mark.parametrize("target", ["t/day=1", "t/day=1/0.parquet"])
def test_a_link_into_a_table_is_refused(tmp_path, target):
    disk = Disk(tmp_path)
    for name in ["t/_delta_log/0.json", "t/day=1/0.parquet", "in/1.parquet"]:
        disk.put(name)
    (tmp_path / "in" / "link").symlink_to(tmp_path / target)
    for path in ["in", "in/link", "in/l*"]:
        with pytest.raises(InputError, match="Delta"):
            names(disk, path)


def test_ordinary_folders_are_no_tables(place):
    folders = ["data", "base_2026", "delta_20260101_20260102", "bucket-1"]
    for name in ["metadata/edges.metadata.json", "schema/edges.json", *(f"{folder}/0.parquet" for folder in folders)]:
        place.put(f"in/{name}")
    assert len(names(place, "in")) == 6
    assert names(place, *(f"in/{folder}" for folder in folders)) == ["0.parquet"] * 4


def test_requests_go_by_folders_above_the_input(store):
    for number in range(50):
        store.put(f"a/in/day={number}/{part(number)}")
        store.put(f"a/flat/{part(number)}")
    assert len(names(store, "a/in")) == 50
    assert len(store.listed) == 1 + 2 + 3 * 2
    store.listed.clear()
    assert len(names(store, *(f"a/flat/{part(number)}" for number in range(50)))) == 50
    assert len(store.listed) == 2 + 3 * 3


def test_a_store_that_cannot_skip_folders_is_not_asked_about_each(store):
    for number in range(50):
        store.put(f"in/day={number}/0.parquet")
    assert len(names(store, "in", folders=Folders([Condition("day", "=", "7")]))) == 50
    assert len(store.listed) < 10


def test_a_poll_is_one_listing(store, monkeypatch):
    monkeypatch.setattr(transactions, "SECONDS_BETWEEN_LOOKS", 10**12)
    store.put(f"a/in/{part(1)}")
    commit(store, 1, "a/in")
    names(store, "a/in", must_exist=False)
    store.listed.clear()
    del store.objects[f"{store.root}/a/in/{part(1)}"]
    store.put(f"a/in/{part(2)}")
    assert names(store, "a/in", must_exist=False) == [part(2)]
    assert store.listed == [f"{store.root}/a/in/"]


def test_a_forbidden_folder_above_is_no_fault_but_an_outage_is(store):
    store.put("a/in/0.parquet")
    store.fault = lambda prefix: "/a/in/" not in prefix and "An error occurred (AccessDenied): Access Denied"
    assert names(store, "a/in") == ["0.parquet"]
    store.fault = lambda prefix: "/a/in/" not in prefix and "503 Slow Down"
    with pytest.raises(storage.StorageError, match="Slow Down"):
        names(store, "a/in")


def part(write_id, number=0):
    return f"part-{number:05}-tid-{write_id}-9c1d-c000.parquet"


def commit(place, write_id, folder="in", removed=()):
    place.put(f"{folder}/_committed_{write_id}", json.dumps({"added": [part(write_id)], "removed": removed}))


def test_an_unfinished_databricks_write_is_refused_and_a_stream_waits(place):
    for name in ["_started_1", part(1), "_started_12", part(12)]:
        place.put(f"in/{name}")
    commit(place, 12)
    for half_written in (False, True):
        if half_written:
            place.put("in/_committed_1", '{"added": ["pa')
        for path in ["in", "in/*.parquet", f"in/{part(1)}"]:
            with pytest.raises(InputError, match=f"{part(1)} is from a Databricks write that has not committed"):
                names(place, path)
        assert names(place, "in", must_exist=False) == names(place, f"in/{part(12)}") == [part(12)]
    commit(place, 1)
    assert names(place, "in") == names(place, "in", must_exist=False) == [part(1), part(12)]


def test_a_failed_tasks_file_is_not_committed(place):
    place.put(f"in/{part(1)}")
    place.put(f"in/{part(1, 1)}")
    commit(place, 1)
    with pytest.raises(InputError, match=part(1, 1)):
        names(place, "in")


def test_what_databricks_has_overwritten_is_not_read(tmp_path, capsys):
    write(edge_table({1: K5}), tmp_path / "in" / part(1))
    write(edge_table({1: K5[1:]}), tmp_path / "in" / part(2))
    commit(Disk(tmp_path), 2, removed=[part(1)])
    assert run(tmp_path / "in" / part(1), tmp_path / "out") == 2
    assert "replaced by a later Databricks write" in one_line_error(capsys)
    assert run(tmp_path / "in", tmp_path / "out") == 0
    assert results_in(tmp_path / "out") == results_of(edge_table({1: K5[1:]}))


PATH = {1: [(1, 2), (2, 3)]}


def folder_with(tmp_path, files):
    for name, content in files.items():
        (path := tmp_path / "in" / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(content) if isinstance(content, str) else write(content, path)
    return tmp_path / "in"


STRAY = edge_table({1: [(3, 1)]})
SINK_LOG = 'v1\n{"path": "s3a://elsewhere/day=1/part-00000-%s.parquet", "action": "add"}'


@pytest.mark.parametrize(
    "files",
    [
        {f"beam-temp-edges-{'5f' * 16}/0.parquet": STRAY},
        {"day=1_$folder$": ""},
        {"day=1/part-00000-b.parquet": STRAY, "_spark_metadata/0": SINK_LOG % "a"},
        {
            "day=1/part-00000-b.parquet": STRAY,
            "_spark_metadata/8": SINK_LOG % "b",
            "_spark_metadata/9.compact": SINK_LOG % "a",
        },
    ],
)
def test_what_a_writer_has_not_committed_is_not_read(tmp_path, files):
    folder = folder_with(tmp_path, {"day=1/part-00000-a.parquet": edge_table(PATH), **files})
    for path in (folder, folder / "day=1", folder / "*"):
        assert_reads_as(edge_table(PATH), path, tmp_path / "out")


def test_hives_write_ids_may_be_long(tmp_path, capsys):
    folder = folder_with(tmp_path, {"delta_10000001_10000001_0000/000000_0": STRAY})
    assert "transactional Hive" in refusal(capsys, folder, tmp_path / "out")
