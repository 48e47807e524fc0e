"""The whole command: beside other ways to do the job, and beside itself."""

import functools
import subprocess
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet as pq
import workloads
from kernel import ours
from measuring import HERE, SCRATCH, Contender, Result, command, compare, print_table, process, stored, timed, workload

import graphcore


def edges_in(path: Path) -> int:
    return int(pq.read_metadata(path).num_rows)


def print_race(title: str, contenders: Mapping[str, Contender], same_graphs: bool = True, turns: int = 3) -> None:
    """All have an input of one size. Ratios are to the first."""
    results = compare(contenders, same_graphs, turns)
    first = next(iter(results.values())).seconds
    rows = [
        [name, f"{one.seconds:.1f}", f"{one.seconds / first:.2f}", f"{one.megabytes:,.0f}" if one.megabytes else ""]
        for name, one in results.items()
    ]
    print_table(title, ["", "seconds", "ratio", "peak MB"], rows)


def floor(edges: Path) -> Contender:
    results = graphcore.analyze(pq.read_table(edges))
    for name in ("verdicts", "blocks"):
        with pa.ipc.new_file(SCRATCH / f"{name}.arrow", getattr(results, name).schema) as writer:
            writer.write(getattr(results, name))
    return process([HERE / "floor.py", edges, "OUTPUT", SCRATCH / "verdicts.arrow", SCRATCH / "blocks.arrow"])


def against_peers() -> None:
    large, small = workload("medium", 10, shuffle=True), workload("medium", shuffle=True)
    contenders = {
        "graphcore run": command(large),
        "graphcore run, on one core": command(large, cores=1),
        "DuckDB and rustworkx": process([HERE / "peer_duckdb.py", large, "OUTPUT"]),
        "floor: pyarrow reads and writes": floor(large),
    }
    print_race("Whole command on shuffled medium at scale 10", contenders)
    contenders = {
        "graphcore run": command(small),
        "Beam, an element a row": process([HERE / "peer_beam_rows.py", small, "OUTPUT"]),
    }
    print_race("Whole command on shuffled medium at scale 1", contenders, turns=1)


def made_once(name: str, write: Callable[[Path], object]) -> Path:
    path = SCRATCH / name
    if not path.exists():
        SCRATCH.mkdir(parents=True, exist_ok=True)
        write(path.with_suffix(".part"))
        path.with_suffix(".part").rename(path)
    return path


def input_forms() -> None:
    shuffled, in_order = workload("medium", 10, shuffle=True), workload("medium", 10)
    text = made_once("medium-10-shuffled.csv", lambda path: pyarrow.csv.write_csv(pq.read_table(shuffled), path))
    contenders = {
        "Parquet, shuffled": command(shuffled),
        "Parquet, sorted by graph": command(in_order),
        "floor of the sorted file": floor(in_order),
        "CSV, shuffled": command(text),
    }
    print_race("Whole command on medium at scale 10, by form of input", contenders)


def as_graph_rows(edges: Path, form: str) -> pa.Table:
    table = pq.read_table(edges).combine_chunks()
    ids, sizes = np.unique(table["graph_id"].to_numpy(), return_counts=True)
    offsets = np.append(0, np.cumsum(sizes))
    src, dst = (pa.ListArray.from_arrays(offsets, table[end].chunk(0)) for end in ("src", "dst"))
    if form == "lists":
        return pa.table({"graph_id": ids, "src": src, "dst": dst})
    in_turn = pa.concat_arrays([src, dst]).take(np.arange(2 * len(ids)).reshape(2, -1).T.ravel())
    return pa.table({"edge_index": pa.ListArray.from_arrays(np.arange(0, 2 * len(ids) + 1, 2), in_turn)})


def graph_rows() -> None:
    """1,400 graphs are as many edges as a row group of the edge table. A writer's default is one group for all."""
    edges = workload("medium", 10)

    def written(form: str, group: int) -> Contender:
        def write(path: Path) -> None:
            pq.write_table(as_graph_rows(edges, form), path, row_group_size=group)

        return command(made_once(f"medium-10-{form}-{group}.parquet", write))

    contenders = {
        "an edge table, sorted by graph": command(edges),
        "graph_id, and lists src and dst": written("lists", 1400),
        "edge_index": written("index", 1400),
        "edge_index, in one row group": written("index", 10**6),
    }
    print_race("Whole command on medium at scale 10, with one row for each graph", contenders, turns=5)


def graph6() -> None:
    """One turn, since planarg takes minutes."""
    geng, planarg = (workloads.nauty(tool) or f"nauty-{tool}" for tool in ("geng", "planarg"))
    graphs = made_once("connected-10.g6", lambda path: subprocess.run([geng, "-qc", "10", path], check=True))

    def with_planarg() -> Result:
        seconds, planar = timed(lambda: subprocess.check_output([planarg, "-q", graphs]).split())
        is_planar = pc.is_in(pa.array(graphs.read_bytes().split()), pa.array(planar))
        return Result(seconds, np.asarray(is_planar, np.int8))

    contenders = {
        "graphcore run": command(graphs),
        "graphcore run --no-blocks": command(graphs, "--no-blocks"),
        "nauty planarg, which uses one core": with_planarg,
    }
    print_race("Whole command on graph6: all connected graphs on 10 vertices", contenders, turns=1)


def with_other_ids(edges: Path, kind: str) -> pa.Table:
    table = pq.read_table(edges)
    graph = table["graph_id"]

    def joined(*parts: Any) -> pa.ChunkedArray:
        return pc.binary_join_element_wise(
            *(part if isinstance(part, str) else part.cast("string") for part in parts), ""
        )

    def scattered(numbers: pa.ChunkedArray) -> pa.Array:
        """One to one, and without a pattern that compression could use."""
        bits = (numbers.to_numpy().view(np.uint64) + np.uint64(1)) * np.uint64(0xD1342543DE82EF95)
        return pa.array(((bits ^ (bits >> np.uint64(32))) * np.uint64(0xAF251AF3B0F025B5)).view(np.int64))

    ends = [table["src"], table["dst"]]
    if kind == "scattered":
        columns = [scattered(graph), *(scattered(pc.add(pc.multiply(graph, 1000), end)) for end in ends)]
    else:
        prefix = ["v"] if kind == "strings" else [graph, "-"]
        columns = [joined("graph-", graph), *(joined(*prefix, end) for end in ends)]
    return pa.table(columns, table.column_names)


def id_types() -> None:
    dense = workload("medium", 10, shuffle=True)
    kinds = {
        "strings": "strings, vertex names shared by the graphs",
        "unique-strings": "strings, each graph with its own vertex names",
        "scattered": "scattered 64-bit integers, each graph with its own",
    }
    paths = {"dense integers": dense}
    for kind, title in kinds.items():
        paths[title] = stored(f"medium-{kind}", lambda: with_other_ids(dense, kind))  # noqa: B023
    print_race("Whole command by type of id", {name: command(path) for name, path in paths.items()}, False)


def attributes() -> None:
    def with_attributes(edges: Path) -> pa.Table:
        table, rng = pq.read_table(edges), np.random.default_rng(0)
        return table.append_column("line", [np.arange(len(table))]).append_column("rating", [rng.random(len(table))])

    for order in ("shuffled", "sorted"):
        bare = workload("medium", 10, shuffle=order == "shuffled")
        edges = stored(f"medium-10-{order}-attributes", functools.partial(with_attributes, bare))
        flags = ["--edge-id-column", "line", "--weight-column", "rating"]
        contenders = {"bare": command(bare), "with an integer id and a weight": command(edges, *flags)}
        print_race(f"Whole command on {order} medium at scale 10, with attributes", contenders)


def scaling() -> None:
    def rows() -> Iterator[list[str]]:
        for name in ["medium", *workloads.SHAPES]:
            paths = [workload(name, scale) for scale in (1, 10)]
            one, ten = compare({str(path): command(path) for path in paths}, False).values()
            alone, tenfold = compare({str(path): ours(pq.read_table(path)) for path in paths}, False).values()
            ratios = [ten.seconds / one.seconds, ten.megabytes / one.megabytes, tenfold.seconds / alone.seconds]
            yield [name, *(f"{ratio:.1f}" for ratio in ratios)]

    print_table("Scale 10 over scale 1", ["", "command's time", "command's memory", "`analyze`'s time"], rows())


def witness_scaling() -> None:
    def row(shape: str) -> list[str]:
        tables = {str(scale): workloads.with_crossing(shape, scale) for scale in (1, 10)}
        one, ten = compare({name: ours(table, tables="witnesses") for name, table in tables.items()}, False, 5).values()
        return [shape, f"{ten.seconds:.2f}", f"{ten.seconds / one.seconds:.1f}"]

    header = ["", "seconds at a million vertices", "over a tenth of that"]
    print_table("The witness of one far-flung crossing", header, map(row, ["grid", "prism", "bipyramid"]))


def memory() -> None:
    paths = {"medium at scale 10": workload("medium", 10), "giant": workload("giant")}
    results = compare({name: command(path) for name, path in paths.items()}, False)
    start_up = command(ten_edges())().megabytes

    def row(name: str, edges: int) -> list[str]:
        peak = results[name].megabytes
        return [name, f"{edges:,}", f"{peak:,.0f}", f"{(peak - start_up) * 1e6 / edges:.0f}"]

    rows = [row(name, edges_in(path)) for name, path in paths.items()]
    print_table("Peak memory of the command", ["", "edges", "MB", "bytes an edge beyond start-up"], rows)


def ten_edges() -> Path:
    return stored("ten-edges", lambda: workloads.make("path")[:10])


def start_up() -> None:
    edges = ten_edges()
    contenders = {"import apache_beam": process(["-c", "import apache_beam"]), "graphcore run": command(edges)}
    print_race("Start-up, on a file of ten edges", contenders)


def syncing() -> None:
    unsynced = "import os, runpy; os.fsync = lambda file: None; runpy.run_module('pipeline', run_name='__main__')"
    for scale in (1, 10):
        edges = workload("medium", scale, shuffle=True)
        contenders = {
            "without fsync": process(["-c", unsynced, "run", "--input", edges, "--output", "OUTPUT"]),
            "graphcore run": command(edges),
        }
        print_race(f"Syncing, on shuffled medium at scale {scale}", contenders, turns=11)


def hundred_million() -> None:
    """Copies of shuffled medium under other graph ids. Not run by default."""
    table = pq.read_table(workload("medium", 10, shuffle=True))
    copies = [table.set_column(0, "graph_id", pc.add(table["graph_id"], copy * 10**6)) for copy in range(3)]
    edges = stored("hundred-million", lambda: pa.concat_tables(copies))
    result = command(edges)()
    row = [f"{edges_in(edges):,}", f"{result.seconds:.1f}", f"{result.megabytes:,.0f}"]
    print_table("One large local run", ["edges", "seconds", "peak MB"], [row])
