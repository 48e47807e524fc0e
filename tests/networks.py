"""Networks with line ids, loads and supplies, and their outages by a search for each failure."""

import itertools
import random
from collections import defaultdict

import pyarrow as pa

OPTIONS = {"edge_id_column": "line", "load_column": "mw", "supply_column": "fed"}
FLAGS = ["--edge-id-column=line", "--load-column=mw", "--supply-column=fed"]


def random_networks(seed, count, sizes=(2, 11)):
    """Multigraphs with loops, several components and up to three supplies. Sums of their loads are exact."""
    rng, lines, buses = random.Random(seed), [], []
    for graph in range(count):
        size = rng.randint(*sizes)
        names = rng.sample(range(3 * size), size)
        ends = [
            (names[one], names[rng.randrange(max(one - 2, 0), one)]) for one in range(1, size) if rng.random() < 0.95
        ]
        ends += [tuple(rng.choices(names, k=2)) for _ in range(rng.randint(1, size // 3 + 2))]
        rows = [{"graph_id": graph, "src": u, "dst": v, "line": f"L{number}"} for number, (u, v) in enumerate(ends)]
        lines += [*rows, rng.choice(rows)]
        supplies = rng.sample(names, min(rng.choice([0, 1, 1, 1, 2, 2, 3]), size))
        for vertex in [*supplies, *rng.choices(names, k=size)]:
            buses.append(
                {
                    "graph_id": graph,
                    "vertex": vertex,
                    "mw": rng.choice([None, -2.5, 0.25, 1.0, 8.0]),
                    "fed": vertex in supplies,
                }
            )
    return pa.Table.from_pylist(lines), pa.Table.from_pylist(buses)


def _reached(supplies, lines, failed):
    neighbors, seen = defaultdict(list), [vertex for vertex in supplies if vertex not in failed]
    for name, (u, v) in lines.items():
        if not {name, u, v} & failed:
            neighbors[u].append(v)
            neighbors[v].append(u)
    for vertex in seen:
        seen += set(neighbors[vertex]) - set(seen)
    return set(seen)


def brute_force(lines, buses):
    """The number and the load lost: by (graph, vertex or line), and by (graph, set of two harmless lines)."""
    graphs, supplies, loads = defaultdict(dict), defaultdict(set), defaultdict(float)
    for row in lines.to_pylist():
        graphs[row["graph_id"]][row["line"]] = row["src"], row["dst"]
    for row in buses.to_pylist():
        loads[row["graph_id"], row["vertex"]] += row["mw"] or 0
        supplies[row["graph_id"]] |= {row["vertex"]} if row["fed"] else set()
    singles, pairs = {}, {}
    for graph, ends in graphs.items():
        before = _reached(supplies[graph], ends, set())
        harmless = set(ends)
        for size, found in [(1, singles), (2, pairs)]:
            for failed in list(
                map(frozenset, itertools.combinations([*before, *ends] if size == 1 else harmless, size))
            ):
                if lost := before - _reached(supplies[graph], ends, failed) - failed:
                    found[graph, min(failed) if size == 1 else failed] = (
                        len(lost),
                        sum(loads[graph, one] for one in lost),
                    )
                    harmless -= failed if size == 1 else set()
    return singles, pairs


def losses_in(outages, double_outages):
    """The same, from the two tables."""
    singles, cuts = {}, defaultdict(list)
    for row in outages.to_pylist():
        singles[row["graph_id"], row["edge_id"] or row["vertex"]] = row["num_unsupplied"], row["load_unsupplied"]
    assert len(singles) == len(outages)
    for row in double_outages.sort_by("num_before").to_pylist():
        cuts[row["graph_id"], row["cut_id"]].append(row)
    assert all(len(rows) > 1 for rows in cuts.values())
    return singles, {
        (graph, frozenset([one["edge_id"], other["edge_id"]])): tuple(
            other[name] - one[name] for name in ("num_before", "load_before")
        )
        for (graph, _), rows in cuts.items()
        for one, other in itertools.combinations(rows, 2)
    }
