"""Delta and Iceberg tables, written by their own libraries."""

import gzip
import json
import re
import shutil
import struct
import sys
import uuid
import zlib

import pyarrow as pa
import pytest
from graphs import GRAPH_ROWS, K5, K33, NUMBERED, edge_table, numbered_edges
from jobs import assert_reads_as, graphcore_main, manifest_of, refusal, results_in, results_of, run, warnings_of, write

pytestmark = [pytest.mark.writers, pytest.mark.usefixtures("without_beam")]

FIRST, SECOND = edge_table({"007": K5, "a b%": K33}), edge_table({"7": K5})


class Delta:
    def __init__(self, tmp_path, rows, partitioned=False, **settings):
        import deltalake

        self.path, self.lake = tmp_path / "table", deltalake
        deltalake.write_deltalake(self.path, rows, partition_by=["graph_id"] * partitioned or None, **settings)

    def append(self, rows):
        self.lake.write_deltalake(self.path, rows, mode="append")

    def overwrite(self, rows):
        self.lake.write_deltalake(self.path, rows, mode="overwrite")

    def delete(self, condition):
        self.lake.DeltaTable(self.path).delete(condition)


class Iceberg:
    def __init__(self, tmp_path, rows, partitioned=False):
        from pyiceberg.catalog.memory import InMemoryCatalog

        self.path, catalog = tmp_path / "table", InMemoryCatalog("tests", warehouse=f"file://{tmp_path}")
        catalog.create_namespace("graphs")
        self.table = catalog.create_table("graphs.edges", rows.schema, f"file://{self.path}")
        if partitioned:
            self.table.update_spec().add_identity("graph_id").commit()
        self.append, self.overwrite, self.delete = self.table.append, self.table.overwrite, self.table.delete
        self.append(rows)


@pytest.mark.parametrize("partitioned", [False, True])
@pytest.mark.parametrize("kind", [Delta, Iceberg])
def test_after_an_append_a_delete_and_an_overwrite(tmp_path, kind, partitioned):
    table, out = kind(tmp_path, FIRST, partitioned), tmp_path / "out"
    assert_reads_as(FIRST, table.path, out)
    table.append(SECOND)
    assert_reads_as(both := pa.concat_tables([FIRST, SECOND]), table.path, out)
    table.delete("src = 0")
    assert_reads_as(both.filter(pa.compute.field("src") != 0), table.path, out)
    table.overwrite(SECOND)
    assert_reads_as(SECOND, table.path, out)
    table.delete("src >= 0")
    assert run(table.path, out, "--overwrite", "--min-graphs=0") == 0
    assert results_in(out)["verdicts"] == []


@pytest.mark.parametrize("kind", [Delta, Iceberg])
def test_the_version_is_recorded_for_verify_and_skip_unchanged(tmp_path, capsys, kind):
    table, out = kind(tmp_path, FIRST), tmp_path / "out"
    again = [table.path, out, "--skip-unchanged", "--overwrite"]
    assert run(*again) == run(*again) == 0
    assert "unchanged" in capsys.readouterr().out
    [before] = manifest_of(out)["snapshots"]
    table.overwrite(SECOND)
    moved = table.path.rename(tmp_path / "moved [é]")
    assert graphcore_main("verify", "--input", moved, "--output", out) == 0
    moved.rename(table.path)
    assert run(*again) == 0
    assert "unchanged" not in capsys.readouterr().out
    assert manifest_of(out)["snapshots"][0]["version"] > before["version"]


@pytest.mark.parametrize("kind", [Delta, Iceberg])
def test_one_row_for_each_graph(tmp_path, kind):
    table = kind(tmp_path, pa.table(GRAPH_ROWS["structs"](NUMBERED) | {"graph_id": list("abcde")}))
    assert_reads_as(numbered_edges(NUMBERED, "abcde"), table.path, tmp_path / "out")


@pytest.mark.parametrize(("kind", "package"), [(Delta, "deltalake"), (Iceberg, "pyiceberg")])
def test_a_lost_file_a_damaged_log_and_a_missing_package(tmp_path, capsys, monkeypatch, kind, package):
    path = kind(tmp_path, FIRST).path
    next(path.rglob("*.parquet")).unlink()
    assert "is missing, but version" in refusal(capsys, path, tmp_path / "out")
    max(path.glob("*/*.json")).write_text('{"add": {"pa')
    assert "cannot read the log" in refusal(capsys, path, tmp_path / "out")
    monkeypatch.setitem(sys.modules, package, None)
    assert f"pip install {package}" in refusal(capsys, path, tmp_path / "out")


@pytest.mark.parametrize("mode", ["name", "id"])
def test_deltas_column_mapping_and_checkpoints(tmp_path, mode):
    table = Delta(tmp_path, FIRST, True, configuration={"delta.columnMapping.mode": mode})
    table.lake.DeltaTable(table.path).create_checkpoint()
    table.append(SECOND)
    (table.path / "_delta_log" / f"{0:020}.json").unlink()
    assert_reads_as(pa.concat_tables([FIRST, SECOND]), table.path, tmp_path / "out")


def z85(data):
    letters = "0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ.-:+=^!/*?&<>()[]{}@%$#"
    words = struct.unpack(f">{len(data) // 4}I", data)
    return "".join(letters[word // 85**power % 85] for word in words for power in range(4, -1, -1))


def delete_by_vector(path, rows):
    """As the Delta protocol has it. The library reads such vectors, but does not write them."""
    from pyroaring import BitMap

    actions = map(json.loads, (path / "_delta_log" / f"{0:020}.json").read_text().splitlines())
    [add] = [action["add"] for action in actions if "add" in action]
    bitmap, name = struct.pack("<IQI", 1681511377, 1, 0) + BitMap(rows).serialize(), uuid.uuid4()
    stored = b"\1" + struct.pack(">I", len(bitmap)) + bitmap + struct.pack(">I", zlib.crc32(bitmap))
    (path / f"deletion_vector_{name}.bin").write_bytes(stored)
    vector = {"storageType": "u", "pathOrInlineDv": z85(name.bytes), "offset": 1}
    vector |= {"sizeInBytes": len(bitmap), "cardinality": len(rows)}
    commit = [{"remove": {"path": add["path"], "dataChange": True}}, {"add": add | {"deletionVector": vector}}]
    (path / "_delta_log" / f"{1:020}.json").write_text("\n".join(map(json.dumps, commit)))


@pytest.mark.parametrize("partitioned", [False, True])
def test_deltas_deletion_vectors_are_applied(tmp_path, capsys, partitioned):
    rows, out = edge_table({"a b%": K5}), tmp_path / "out"
    path = Delta(tmp_path, rows, partitioned, configuration={"delta.enableDeletionVectors": "true"}).path
    assert_reads_as(rows, path, out)
    delete_by_vector(path, [0, 7])
    assert_reads_as(rows.take([1, 2, 3, 4, 5, 6, 8, 9]), path, out, "--skip-unchanged")
    next(path.glob("*.bin")).unlink()
    assert "cannot read the log" in refusal(capsys, path, tmp_path / "other")


def test_icebergs_columns_go_by_their_ids(tmp_path):
    old = FIRST.rename_columns(["graph_id", "weight", "tail"]).append_column("src", pa.repeat(0, len(FIRST)))
    table = Iceberg(tmp_path, old)
    table.table.update_schema().delete_column("src").commit()
    table.table.update_schema().rename_column("weight", "src").rename_column("tail", "dst").commit()
    table.append(SECOND)
    assert_reads_as(pa.concat_tables([FIRST, SECOND]), table.path, tmp_path / "out")


def test_icebergs_files_from_elsewhere_go_by_their_old_names(tmp_path):
    table = Iceberg(tmp_path, FIRST.rename_columns(["graph_id", "tail", "dst"]))
    table.table.add_files([str(write(SECOND.rename_columns(["graph_id", "tail", "dst"]), tmp_path / "a.parquet"))])
    table.table.update_schema().rename_column("tail", "src").commit()
    assert_reads_as(pa.concat_tables([FIRST, SECOND]), table.path, tmp_path / "out")


def test_icebergs_version_can_be_named_and_must_be_if_it_is_in_doubt(tmp_path, capsys):
    table = Iceberg(tmp_path, FIRST)
    first = max(table.path.glob("metadata/*.json"))
    table.append(SECOND)
    shutil.copy(first, first.with_name("00002-lost-a-race.metadata.json"))
    assert "that its catalog names" in refusal(capsys, table.path, tmp_path / "out")
    assert_reads_as(FIRST, first, tmp_path / "out")


def add_delete_file(table, rows, content):
    """pyiceberg writes none, so a Parquet file is entered as one."""
    from pyiceberg.manifest import DataFile, FileFormat
    from pyiceberg.typedef import Record

    path = write(rows, table.path / "data" / f"{uuid.uuid4()}-deletes.parquet")
    file = DataFile.from_args(
        content=content, file_path=f"file://{path}", file_format=FileFormat.PARQUET, partition=Record(),
        record_count=len(rows), file_size_in_bytes=path.stat().st_size,
    )  # fmt: skip
    file.spec_id = 0
    with table.table.transaction() as change, change.update_snapshot().fast_append() as append:
        append.append_data_file(file)


def test_icebergs_position_deletes_are_applied(tmp_path):
    table = Iceberg(tmp_path, FIRST)
    [task] = table.table.scan().plan_files()
    for positions in ([0, 12], [12, 3]):
        add_delete_file(table, pa.table({"file_path": [task.file.file_path] * 2, "pos": positions}), content=1)
    table.append(SECOND)
    kept = pa.concat_tables([FIRST[1:3], FIRST[4:12], FIRST[13:], SECOND])
    assert_reads_as(kept, table.path, tmp_path / "out")
    assert_reads_as(kept, shutil.move(table.path, tmp_path / "moved"), tmp_path / "out")


def test_icebergs_equality_deletes_are_refused_while_they_bear_on_a_file(tmp_path, capsys):
    table = Iceberg(tmp_path, FIRST)
    [task] = table.table.scan().plan_files()
    add_delete_file(table, pa.table({"src": [1]}), content=2)
    assert "'rewrite-all', 'true'" in refusal(capsys, table.path, tmp_path / "out")
    table.append(SECOND)
    with table.table.transaction() as change, change.update_snapshot().overwrite() as rewrite:
        rewrite.delete_data_file(task.file)
    assert_reads_as(SECOND, table.path, tmp_path / "out")


def nested(rows, key):
    ends = [pa.StructArray.from_arrays([rows[end].combine_chunks()], [key]) for end in ("src", "dst")]
    return pa.table([rows["graph_id"], *ends], rows.column_names)


def test_icebergs_nested_fields_go_by_their_old_names(tmp_path):
    table = Iceberg(tmp_path, nested(FIRST[:1], "key"))
    table.table.add_files([str(write(nested(FIRST[1:], "key"), tmp_path / "a.parquet"))])
    table.table.update_schema().rename_column("src.key", "id").rename_column("dst.key", "id").commit()
    assert_reads_as(FIRST, table.path, tmp_path / "out")


def test_deltas_nested_fields_go_by_their_ids(tmp_path):
    table = Delta(tmp_path, nested(FIRST, "id"), configuration={"delta.columnMapping.mode": "id"})
    log = table.path / "_delta_log" / f"{0:020}.json"
    log.write_text(re.sub(r'(physicalName\\":\\")col-', r"\1other-", before := log.read_text()))
    assert log.read_text() != before
    assert_reads_as(FIRST, table.path, tmp_path / "out")


@pytest.mark.parametrize("hint", ["", "{", "{}"])
def test_deltas_hint_at_its_last_checkpoint_may_be_broken(tmp_path, hint):
    table = Delta(tmp_path, FIRST)
    table.lake.DeltaTable(table.path).create_checkpoint()
    (table.path / "_delta_log" / "_last_checkpoint").write_text(hint)
    assert_reads_as(FIRST, table.path, tmp_path / "out")


def test_a_deletion_vector_is_a_change_in_the_feed(tmp_path):
    switches = {"delta.enableDeletionVectors": "true", "delta.enableChangeDataFeed": "true"}
    path = Delta(tmp_path, FIRST, configuration=switches).path
    delete_by_vector(path, [0, 2])
    assert run(path, tmp_path / "rows", "--tables=edges") == 0
    assert run(path, tmp_path / "feed", "--tables=edges", "--feed=delta") == 0
    assert results_in(tmp_path / "feed") == results_in(tmp_path / "rows") != results_of(FIRST, tables="edges")


def test_a_clone_whose_deletion_vectors_are_on_a_store_is_refused(tmp_path, capsys):
    path = Delta(tmp_path, FIRST, configuration={"delta.enableDeletionVectors": "true"}).path
    delete_by_vector(path, [0])
    log = path / "_delta_log" / f"{1:020}.json"
    remove, add = map(json.loads, log.read_text().splitlines())
    add["add"]["deletionVector"] |= {"storageType": "p", "pathOrInlineDv": "unknown://lake/deletion_vector_1.bin"}
    log.write_text("\n".join(map(json.dumps, [remove, add])))
    assert "shallow clone" in refusal(capsys, path, tmp_path / "out")


def test_a_dropped_iceberg_table_is_not_read_in_place_of_its_successor(tmp_path, capsys):
    dropped = Iceberg(tmp_path, FIRST)
    for _ in range(3):
        dropped.append(FIRST)
    for path in sorted(dropped.path.glob("metadata/*.json"))[:2]:
        path.unlink()
    table = Iceberg(tmp_path, SECOND)
    assert "that its catalog names" in refusal(capsys, table.path, tmp_path / "out")
    for _ in range(4):
        table.delete("src = 0")
        table.overwrite(SECOND)
    assert_reads_as(SECOND, table.path, tmp_path / "out")


def test_icebergs_defaults_and_its_older_name_for_compressed_metadata(tmp_path):
    table = Iceberg(tmp_path, SECOND.drop_columns("graph_id"))
    metadata = json.loads((path := max(table.path.glob("metadata/*.json"))).read_text())
    added = [("graph_id", 3), ("note", 4)]
    fields = [
        {"id": id, "name": name, "type": "string", "required": False, "initial-default": "7"} for name, id in added
    ]
    metadata["schemas"][-1]["fields"] += fields
    metadata |= {"format-version": 3, "next-row-id": 0, "last-column-id": 4}
    path.with_suffix(".json.gz").write_bytes(gzip.compress(json.dumps(metadata).encode()))
    path.unlink()
    assert_reads_as(SECOND, table.path, tmp_path / "out")


def test_an_iceberg_commit_that_the_catalog_never_took(tmp_path, capsys):
    from pyiceberg.catalog.sql import SqlCatalog

    table, out = Iceberg(tmp_path, FIRST), tmp_path / "out"
    committed, write_metadata = table.table.metadata_location, SqlCatalog._write_metadata

    def write_and_fail(*arguments, **keywords):
        write_metadata(*arguments, **keywords)
        raise ConnectionError

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(SqlCatalog, "_write_metadata", staticmethod(write_and_fail))
        with pytest.raises(ConnectionError):
            table.append(SECOND)
    [warning] = warnings_of(capsys, table.path, out)
    assert "highest file, 00002-" in warning
    assert "only its catalog knows" in warning
    assert committed.startswith("file://")
    assert warnings_of(capsys, committed, out) == []
    assert_reads_as(FIRST, committed, out)
    for hint in ("1\n", committed.rpartition("/")[2]):
        (table.path / "metadata" / "version-hint.text").write_text(hint)
        assert_reads_as(FIRST, table.path, out)
        assert "has later files" in capsys.readouterr().err


@pytest.mark.parametrize("folder", ["elsewhere", "elsewhere/metadata", "table/meta"])
def test_icebergs_metadata_is_read_wherever_it_lies(tmp_path, folder):
    table = Iceberg(tmp_path, FIRST)
    with table.table.transaction() as change:
        change.set_properties({"write.metadata.path": f"file://{tmp_path / folder}"})
    table.overwrite(SECOND)
    assert folder in table.table.metadata_location
    assert_reads_as(SECOND, table.table.metadata_location, tmp_path / "out")
    copy = shutil.copy(table.table.metadata_location.removeprefix("file://"), tmp_path / "now.metadata.json")
    assert_reads_as(SECOND, copy, tmp_path / "out")
