"""Rings beside igraph and RDKit, faces beside embeddings, and how all these tables grow with the graph."""

import sys
import warnings
from collections import Counter
from collections.abc import Callable
from typing import Any

import igraph
import peers
import pyarrow.compute as pc
import pyarrow.parquet as pq
import workloads
from kernel import ours
from measuring import Contender, Result, compare, print_table, timed, workload
from rdkit import Chem
from real import COLLECTIONS, form_of, published

import graphcore


def as_molecule(graph: igraph.Graph) -> Any:
    molecule = Chem.RWMol()
    for _ in range(graph.vcount()):
        molecule.AddAtom(Chem.Atom(0))
    for u, v in graph.get_edgelist():
        molecule.AddBond(u, v, Chem.BondType.SINGLE)
    return molecule


def for_each(find: Callable[[Any], Any], graphs: Callable[[], list[Any]]) -> Contender:
    """The peer gets fresh graphs in its own form for each turn, and that is not timed."""

    def run() -> Result:
        built = graphs()
        return Result(timed(lambda: list(map(find, built)))[0])

    return run


def rings() -> None:
    """We get the table as it is published, with each bond listed both ways."""
    table = published("nci1")
    edges = table.filter(table["dst"].is_valid())
    graphs = [igraph.Graph((ends - ends.min()).tolist()).simplify() for ends in peers.graphs_of(edges)]
    molecules = list(map(as_molecule, graphs))
    found = graphcore.analyze(table, tables="rings").rings
    assert found is not None
    lengths = Counter(len(ring) for graph in graphs for ring in graph.minimum_cycle_basis())
    if lengths != Counter(pc.list_value_length(found["vertices"]).to_pylist()):
        sys.exit("igraph disagrees on the lengths of the rings")
    contenders = {
        "graphcore": ours(table, tables="rings"),
        "igraph": for_each(igraph.Graph.minimum_cycle_basis, lambda: graphs),
        "RDKit, GetSSSR": for_each(Chem.GetSSSR, lambda: list(map(Chem.Mol, molecules))),
        "RDKit, FindRingFamilies": for_each(Chem.FindRingFamilies, lambda: list(map(Chem.Mol, molecules))),
    }
    times = {name: result.seconds for name, result in compare(contenders, turns=11).items()}
    rows = ([name, f"{1000 * time:.1f}", f"{time / times['graphcore']:.1f}"] for name, time in times.items())
    print_table("The rings of nci1 on one core", ["", "milliseconds", "times ours"], rows)


def faces() -> None:
    def row(name: str) -> list[str]:
        table = form_of(name, 0) if name in COLLECTIONS else pq.read_table(workload(name))
        contenders = {tables: ours(table, tables=tables) for tables in ("embeddings", "faces,dual", "classes")}
        embeddings, *others = compare(contenders, turns=7).values()
        return [name, *(f"{result.seconds / embeddings.seconds:.2f}" for result in others)]

    header = ["", "faces and dual", "classes"]
    print_table("Time over that of embeddings", header, map(row, [*COLLECTIONS, "small", "medium", "giant"]))


def scaling() -> None:
    """The rings of some shapes are above the limit. Then it is the refusal that is timed."""
    warnings.filterwarnings("ignore", ".*too_many_rings")

    def growth(shape: str, tables: str) -> str:
        inputs = {scale: workloads.make(shape, scale) for scale in (1, 10)}
        contenders = {str(scale): ours(table, tables=tables) for scale, table in inputs.items()}
        small, large = compare(contenders, same_graphs=False, turns=5).values()
        return f"{large.seconds / small.seconds:.1f}"

    tables = ["faces,dual", "rings", "classes"]
    rows = ([shape, *(growth(shape, names) for names in tables)] for shape in workloads.SHAPES)
    print_table("Time for a million vertices, over that for 100,000", ["", *tables], rows)
