"""Delta and Iceberg tables, written by their own libraries."""

import datetime
import gzip
import json
import re
import shutil
import struct
import sys
import uuid
import zlib

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from graphs import GRAPH_ROWS, K5, K33, NUMBERED, edge_table, numbered_edges
from jobs import (
    assert_reads_as,
    graphcore_main,
    manifest_of,
    one_line_error,
    refusal,
    results_in,
    results_of,
    run,
    table_in,
    write,
)

pytestmark = [pytest.mark.writers, pytest.mark.usefixtures("without_beam")]

FIRST, SECOND = edge_table({"007": K5, "a b%": K33}), edge_table({"7": K5})


class Delta:
    def __init__(self, tmp_path, rows, partitioned=False, **settings):
        import deltalake

        self.path, self.lake = tmp_path / "table", deltalake
        self.input = self.path
        settings.setdefault("partition_by", ["graph_id"] if partitioned else None)
        deltalake.write_deltalake(self.path, rows, **settings)

    def append(self, rows):
        self.lake.write_deltalake(self.path, rows, mode="append")

    def overwrite(self, rows):
        self.lake.write_deltalake(self.path, rows, mode="overwrite")

    def delete(self, condition):
        self.lake.DeltaTable(self.path).delete(condition)


class Iceberg:
    def __init__(self, tmp_path, rows, partitioned=False):
        from pyiceberg.catalog.sql import SqlCatalog

        self.path, self.uri = tmp_path / "table", f"sqlite:///{tmp_path}/{uuid.uuid4()}.db"
        catalog = SqlCatalog("lake", uri=self.uri, warehouse=f"file://{tmp_path}")
        catalog.create_namespace("graphs")
        self.table = catalog.create_table("graphs.edges", rows.schema, f"file://{self.path}")
        if partitioned:
            self.table.update_spec().add_identity("graph_id").commit()
        self.append, self.overwrite, self.delete = self.table.append, self.table.overwrite, self.table.delete
        self.append(rows)

    @property
    def input(self):
        return self.table.metadata_location

    def configure(self, monkeypatch):
        """pyiceberg reads its environment when it is imported."""
        from pyiceberg.utils.config import Config

        monkeypatch.setenv("PYICEBERG_CATALOG__LAKE__URI", self.uri)
        monkeypatch.setattr("pyiceberg.catalog._ENV_CONFIG", Config())


@pytest.mark.parametrize("partitioned", [False, True])
@pytest.mark.parametrize("kind", [Delta, Iceberg])
def test_after_an_append_a_delete_and_an_overwrite(tmp_path, kind, partitioned):
    table, out = kind(tmp_path, FIRST, partitioned), tmp_path / "out"
    assert_reads_as(FIRST, table.input, out)
    table.append(SECOND)
    assert_reads_as(both := pa.concat_tables([FIRST, SECOND]), table.input, out)
    table.delete("src = 0")
    assert_reads_as(both.filter(pa.compute.field("src") != 0), table.input, out)
    table.overwrite(SECOND)
    assert_reads_as(SECOND, table.input, out)
    table.delete("src >= 0")
    assert run(table.input, out, "--overwrite", "--min-graphs=0") == 0
    assert results_in(out)["verdicts"] == []


@pytest.mark.parametrize("kind", [Delta, Iceberg])
def test_the_version_is_recorded_for_verify_and_skip_unchanged(tmp_path, capsys, kind):
    table, out = kind(tmp_path, FIRST), tmp_path / "out"
    again = [out, "--skip-unchanged", "--overwrite"]
    assert run(table.input, *again) == run(table.input, *again) == 0
    assert "unchanged" in capsys.readouterr().out
    [before] = manifest_of(out)["snapshots"]
    table.overwrite(SECOND)
    moved = table.path.rename(tmp_path / "moved [é]")
    assert graphcore_main("verify", "--input", moved, "--output", out) == 0
    moved.rename(table.path)
    assert run(table.input, *again) == 0
    assert "unchanged" not in capsys.readouterr().out
    assert manifest_of(out)["snapshots"][0]["version"] > before["version"]


@pytest.mark.parametrize("kind", [Delta, Iceberg])
def test_one_row_for_each_graph(tmp_path, kind):
    table = kind(tmp_path, pa.table(GRAPH_ROWS["structs"](NUMBERED) | {"graph_id": list("abcde")}))
    assert_reads_as(numbered_edges(NUMBERED, "abcde"), table.input, tmp_path / "out")


@pytest.mark.parametrize(("kind", "package"), [(Delta, "deltalake"), (Iceberg, "pyiceberg")])
def test_a_lost_file_a_damaged_log_and_a_missing_package(tmp_path, capsys, monkeypatch, kind, package):
    table = kind(tmp_path, FIRST)
    path = table.input
    next(table.path.rglob("*.parquet")).unlink()
    assert "is missing, but version" in refusal(capsys, path, tmp_path / "out")
    max(table.path.glob("*/*.json")).write_text('{"add": {"pa')
    assert "cannot read the log" in refusal(capsys, path, tmp_path / "out")
    monkeypatch.setitem(sys.modules, package, None)
    assert f"pip install {package}" in refusal(capsys, path, tmp_path / "out")


@pytest.mark.parametrize("mode", ["name", "id"])
def test_deltas_column_mapping_and_checkpoints(tmp_path, mode):
    table = Delta(tmp_path, FIRST, True, configuration={"delta.columnMapping.mode": mode})
    table.lake.DeltaTable(table.path).create_checkpoint()
    table.append(SECOND)
    (table.path / "_delta_log" / f"{0:020}.json").unlink()
    assert_reads_as(pa.concat_tables([FIRST, SECOND]), table.input, tmp_path / "out")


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
    assert_reads_as(pa.concat_tables([FIRST, SECOND]), table.input, tmp_path / "out")


def test_icebergs_files_from_elsewhere_go_by_their_old_names(tmp_path):
    table = Iceberg(tmp_path, FIRST.rename_columns(["graph_id", "tail", "dst"]))
    table.table.add_files([str(write(SECOND.rename_columns(["graph_id", "tail", "dst"]), tmp_path / "a.parquet"))])
    table.table.update_schema().rename_column("tail", "src").commit()
    assert_reads_as(pa.concat_tables([FIRST, SECOND]), table.input, tmp_path / "out")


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
    assert_reads_as(kept, table.input, tmp_path / "out")
    assert_reads_as(kept, max(table.path.rename(tmp_path / "moved").glob("metadata/*.json")), tmp_path / "out")


def test_icebergs_equality_deletes_are_refused_while_they_bear_on_a_file(tmp_path, capsys):
    table = Iceberg(tmp_path, FIRST)
    [task] = table.table.scan().plan_files()
    add_delete_file(table, pa.table({"src": [1]}), content=2)
    assert "'rewrite-all', 'true'" in refusal(capsys, table.input, tmp_path / "out")
    table.append(SECOND)
    with table.table.transaction() as change, change.update_snapshot().overwrite() as rewrite:
        rewrite.delete_data_file(task.file)
    assert_reads_as(SECOND, table.input, tmp_path / "out")


def nested(rows, key):
    ends = [pa.StructArray.from_arrays([rows[end].combine_chunks()], [key]) for end in ("src", "dst")]
    return pa.table([rows["graph_id"], *ends], rows.column_names)


def test_icebergs_nested_fields_go_by_their_old_names(tmp_path):
    table = Iceberg(tmp_path, nested(FIRST[:1], "key"))
    table.table.add_files([str(write(nested(FIRST[1:], "key"), tmp_path / "a.parquet"))])
    table.table.update_schema().rename_column("src.key", "id").rename_column("dst.key", "id").commit()
    assert_reads_as(FIRST, table.input, tmp_path / "out")


def test_deltas_nested_fields_go_by_their_ids(tmp_path):
    table = Delta(tmp_path, nested(FIRST, "id"), configuration={"delta.columnMapping.mode": "id"})
    log = table.path / "_delta_log" / f"{0:020}.json"
    log.write_text(re.sub(r'(physicalName\\":\\")col-', r"\1other-", before := log.read_text()))
    assert log.read_text() != before
    assert_reads_as(FIRST, table.input, tmp_path / "out")


def test_a_delta_checkpoint_that_lacks_a_part_is_not_used(tmp_path):
    table = Delta(tmp_path, FIRST)
    table.append(SECOND)
    write(FIRST, table.path / "_delta_log" / f"{1:020}.checkpoint.{1:010}.{2:010}.parquet")
    assert_reads_as(pa.concat_tables([FIRST, SECOND]), table.path, tmp_path / "out")


@pytest.mark.parametrize("hint", ["", "{", "{}"])
def test_deltas_hint_at_its_last_checkpoint_may_be_broken(tmp_path, hint):
    table = Delta(tmp_path, FIRST)
    table.lake.DeltaTable(table.path).create_checkpoint()
    (table.path / "_delta_log" / "_last_checkpoint").write_text(hint)
    assert_reads_as(FIRST, table.input, tmp_path / "out")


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
    assert_reads_as(SECOND, path.with_suffix(".json.gz"), tmp_path / "out")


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


def test_an_iceberg_commit_that_the_catalog_never_took(tmp_path, capsys, monkeypatch):
    from pyiceberg.catalog.sql import SqlCatalog

    table, out = Iceberg(tmp_path, FIRST), tmp_path / "out"
    committed, write_metadata = table.input, SqlCatalog._write_metadata

    def write_and_fail(*arguments, **keywords):
        write_metadata(*arguments, **keywords)
        raise ConnectionError

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(SqlCatalog, "_write_metadata", staticmethod(write_and_fail))
        with pytest.raises(ConnectionError):
            table.append(SECOND)
    assert "add --catalog NAME" in refusal(capsys, table.path, out)
    assert_reads_as(FIRST, committed, out)
    table.configure(monkeypatch)
    assert run("graphs.edges", out, "--catalog=lake", "--overwrite", "--tables=edges") == 0
    assert results_in(out) == results_of(FIRST, tables="edges")
    (table.path / "metadata" / "version-hint.text").write_text("1")
    assert "add --catalog NAME" in refusal(capsys, table.path, out, "--overwrite")


@pytest.mark.parametrize("hint", ["{number}\n", "{name}", "{name}.metadata.json"])
def test_a_hint_that_names_icebergs_last_file_settles_its_version(tmp_path, hint):
    table = Iceberg(tmp_path, FIRST)
    name = table.input.rpartition("/")[2].partition(".")[0]
    (table.path / "metadata" / "version-hint.text").write_text(hint.format(name=name, number=1))
    assert_reads_as(FIRST, table.path, tmp_path / "out")


@pytest.mark.parametrize("hint", ["9", "10", "", None])
def test_without_a_catalog_icebergs_last_file_is_committed_whatever_the_hint_says(tmp_path, capsys, hint):
    table = Iceberg(tmp_path, FIRST)
    table.append(SECOND)
    for number, path in enumerate(sorted(table.path.glob("metadata/*.json")), 8):
        path.rename(path.with_name(f"v{number}.metadata.json"))
    if hint is not None:
        (table.path / "metadata" / "version-hint.text").write_text(hint)
    assert_reads_as(pa.concat_tables([FIRST, SECOND]), table.path, tmp_path / "out")
    assert not capsys.readouterr().err


def test_a_table_of_a_catalog_is_refused_by_its_folder_whatever_that_is_called(tmp_path, capsys):
    path = Iceberg(tmp_path, FIRST).path.rename(tmp_path / ".1")
    assert "add --catalog NAME" in refusal(capsys, path, tmp_path / "out")


def test_every_command_reads_a_table_in_a_catalog(tmp_path, capsys, monkeypatch):
    table, out = Iceberg(tmp_path, FIRST), tmp_path / "out"
    table.configure(monkeypatch)
    named = ["--input=graphs.edges", "--catalog=lake"]
    again = ["run", *named, "--output", out, "--skip-unchanged", "--overwrite", "--json"]
    assert graphcore_main(*again) == graphcore_main(*again) == 0
    assert '"unchanged"' in capsys.readouterr().out
    assert "catalog" not in manifest_of(out)["options"]
    assert graphcore_main("draw", *named, "--graph-id=007", "--output", tmp_path / "007.svg") == 0
    table.overwrite(SECOND)
    assert graphcore_main("verify", *named, "--output", out) == 0
    assert graphcore_main(*again) == 0
    assert table_in(out, "verdicts", "graph_id") == [("7",)]
    assert "graphs.lines in the catalog lake" in refusal(capsys, "graphs.lines", tmp_path / "other", "--catalog=lake")
    assert "in the catalog pond" in refusal(capsys, "graphs.edges", tmp_path / "other", "--catalog=pond")
    assert graphcore_main("stream", *named, "--output", tmp_path / "other", "--window=1m", "--once") == 2
    assert "takes no --catalog" in one_line_error(capsys)


def with_values(values):
    """A graph of one edge for each value, numbered from 0."""
    count = len(values)
    return pa.table({"graph_id": range(count), "src": [1] * count, "dst": [2] * count, "x": values})


def selected(table, out, condition):
    assert run(table.input, out, "--overwrite", "--min-graphs=0", f"--where={condition}") == 0
    return [graph for (graph,) in table_in(out, "verdicts", "graph_id")]


@pytest.mark.parametrize("kind", [Delta, Iceberg])
@pytest.mark.parametrize(
    ("values", "conditions"),
    [
        ([1, 2, 2**53 + 1], {"x<1.5": [0], "x!=2": [0, 2], f"x={2**53 + 1}": [2], f"x<{10**30}": [0, 1, 2]}),
        (["9", "10", "110"], {"x>=10": [1, 2], "x>='2'": [0], "X=10": [1]}),
        ([float("nan"), 110.0, None], {"x>=110": [1], "x!=1": [1]}),
        (
            pa.array([0, 1, 86400 * 10**6], pa.timestamp("us", "UTC")),
            {"x<1970-01-01T00:00:00.0000015": [0, 1], "x>1970-01-01": [1, 2], "x>=1970-01-02T01:00:00+01:00": [2]},
        ),
    ],
)
def test_no_file_is_skipped_that_has_a_match(tmp_path, kind, values, conditions):
    rows = with_values(values)
    table = kind(tmp_path, rows[:1])
    table.append(rows[1:2])
    table.append(rows[2:])
    assert {one: selected(table, tmp_path / "out", one) for one in conditions} == conditions


@pytest.mark.parametrize("kind", [Delta, Iceberg])
def test_a_maximum_that_is_nan_skips_nothing(tmp_path, kind):
    """Spark's Parquet library writes such statistics. Here they are patched into a file."""
    table = kind(tmp_path, with_values([110.0, 220.0, 380.0]))
    [path] = table.path.rglob("*.parquet")
    data, footer = path.read_bytes(), pq.read_metadata(path).serialized_size + 8
    path.write_bytes(data[:-footer] + data[-footer:].replace(struct.pack("<d", 380), struct.pack("<d", float("nan"))))
    assert path.read_bytes() != data
    assert selected(table, tmp_path / "out", "x>=200") == [1, 2]


def test_a_condition_on_icebergs_uuids(tmp_path):
    rows = with_values(pa.array([uuid.UUID(int=number).bytes for number in (1, 2)], pa.uuid()))
    table = Iceberg(tmp_path, rows[:1])
    table.append(rows[1:])
    assert selected(table, tmp_path / "out", f"x={uuid.UUID(int=1)}") == [0]
    assert selected(table, tmp_path / "out", f"x={uuid.UUID(int=3)}") == []


@pytest.mark.parametrize("kind", [Delta, Iceberg])
def test_other_days_need_not_be_there_and_their_rows_are_not_counted(tmp_path, kind):
    rows = with_values([datetime.date(2026, 3, day) for day in (1, 2, 3)])
    if kind is Delta:
        table = Delta(tmp_path, rows, partition_by=["x"])
    else:
        table = Iceberg(tmp_path, rows[:0])
        table.table.update_spec().add_identity("x").commit()
        table.append(rows)
    for path in table.path.glob("**/x=2026-03-0[12]/*"):
        path.unlink()
    assert selected(table, tmp_path / "out", "x=2026-03-03") == [2]
    totals = manifest_of(tmp_path / "out")["totals"]
    assert (totals["rows_read"], totals["rows_skipped"]) == (1, 0)
    assert run(table.input, tmp_path / "all") == 2


def test_a_folder_that_is_no_partition_of_a_delta_table_is_refused(tmp_path, capsys):
    table = Delta(tmp_path, FIRST, partitioned=True)
    for folder in ("graph_id=8", "src=1"):
        assert f"has no partition {folder}" in refusal(capsys, table.path / folder, tmp_path / "out")


def test_a_rejected_row_keeps_its_number_among_deleted_rows(tmp_path):
    rows = pa.table({"graph_id": ["g", "g", None, "g"], "src": [1, 2, 3, 4], "dst": [2, 3, 4, 5]})
    path = Delta(tmp_path, rows, configuration={"delta.enableDeletionVectors": "true"}).path
    delete_by_vector(path, [0])
    assert run(path, tmp_path / "out", "--skip-bad-rows") == 0
    assert table_in(tmp_path / "out", "rejects", "file", "row") == [(str(next(path.glob("*.parquet"))), 2)]
