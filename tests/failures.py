"""Random networks with supplies, and what failures do to them, by a search for each."""

import random
from typing import NamedTuple

import pyarrow as pa


class Row(NamedTuple):
    src: int
    dst: int
    edge_id: int
    one_way: bool
    weight: float = 1


class Grid(NamedTuple):
    rows: list
    loads: dict  # whole numbers, so that sums are exact
    supplies: set

    def lines(self, options):
        """Map each line that is no loop to its rows' places. Its key begins with its ends, and ends with its id."""
        found = {}
        for place, row in enumerate(self.rows):
            if row.src != row.dst and row.weight >= options.get("min_weight", 0):
                name = row.edge_id if options.get("edge_id_column") else place if options.get("multigraph") else None
                found.setdefault((min(row[:2]), max(row[:2]), name), set()).add(place)
        return found

    def supplied(self, options, vertices=(), rows=()):
        onward = {}
        for place, row in enumerate(self.rows):
            if place not in rows and row.weight >= options.get("min_weight", 0):
                onward.setdefault(row.src, []).append(row.dst)
                if not (options.get("one_way") or (options.get("one_way_column") and row.one_way)):
                    onward.setdefault(row.dst, []).append(row.src)
        found = self.supplies - set(vertices)
        waiting = list(found)
        while waiting:
            fresh = set(onward.get(waiting.pop(), ())) - found - set(vertices)
            found |= fresh
            waiting += fresh
        return found

    def lost(self, options, vertices=(), rows=()):
        return self.supplied(options) - self.supplied(options, vertices, rows) - set(vertices)

    def load(self, vertices):
        return float(sum(self.loads.get(vertex, 0) for vertex in vertices))

    @property
    def vertices(self):
        return sorted({end for row in self.rows for end in row[:2]} | set(self.loads))


def random_grid(rng, most=12):
    """A multigraph with loops, repeated rows and ids, several components, and up to three supplies."""
    size = rng.randint(1, most)
    reach = rng.choice([2, 4, size])
    rows = []
    for number in range(rng.randint(0, rng.choice([size, 2 * size, 3 * size]))):
        src = rng.randrange(size)
        dst = min(max(src + rng.randint(-reach, reach), 0), size - 1)
        edge_id = rng.randrange(number + 1) if rng.random() < 0.15 else number
        rows.append(Row(src, dst, edge_id, rng.random() < 0.4, rng.choice([0, 1, 1, 1, 1])))
        if rng.random() < 0.1:
            rows.append(rows[-1]._replace(src=dst, dst=src))
    loads = {vertex: rng.randint(-2, 9) for vertex in range(size) if vertex == 0 or rng.random() < 0.8}
    return Grid(rows, loads, set(rng.sample(sorted(loads), min(len(loads), rng.choice([0, 1, 1, 1, 2, 3])))))


def random_scenarios(rng, grid, options, count):
    """Map each name to its rows, which are dicts. A few name what the grid lacks."""

    def element():
        if rng.random() < 0.02:
            return rng.choice([{"vertex": 999}, {"src": 0, "dst": 999}, {"src": 0}, {}])
        if not grid.rows or rng.random() < 0.25:
            return {"vertex": rng.choice(grid.vertices)}
        row = rng.choice(grid.rows)
        ends = dict(zip(rng.sample(["src", "dst"], 2), row, strict=False))
        by_id = [{"edge_id": row.edge_id}, ends | {"edge_id": row.edge_id}] if options.get("edge_id_column") else []
        return rng.choice([ends, *by_id])

    sizes = [1, 2, 2, 3, 5, 1 + len(grid.rows) // 8]
    return {name: [element() for _ in range(rng.choice(sizes))] for name in range(count)}


def expected_rows(grid, scenarios, options):
    """Return the rows of each table, as dicts without the graph id."""
    with_id = bool(options.get("edge_id_column"))
    supplied, lines = grid.supplied(options), grid.lines(options)
    by_vertex = {vertex: grid.lost(options, [vertex]) for vertex in supplied}
    by_line = {line: grid.lost(options, rows=rows) for line, rows in lines.items()}

    def named(line):
        return dict(zip(["src", "dst", "edge_id"][: 2 + with_id], line or [None] * 3, strict=False))

    def sizes(lost):
        return {"num_unsupplied": len(lost), "load_unsupplied": grid.load(lost)}

    def nearest(losses, vertex):
        return min((one for one in losses if vertex in losses[one]), key=lambda one: len(losses[one]), default=None)

    def way_down(vertex):
        return sorted(
            [vertex, *(one for one in supplied if vertex in by_vertex[one])], key=lambda one: -len(by_vertex[one])
        )

    found = {
        "outages": [{"vertex": one, **named(None), **sizes(lost)} for one, lost in by_vertex.items() if lost]
        + [{"vertex": None, **named(line), **sizes(lost)} for line, lost in by_line.items() if lost],
        "dependencies": [
            {"vertex": vertex, "load": grid.load([vertex]), "upstream": nearest(by_vertex, vertex)}
            | named(nearest(by_line, vertex))
            | {"position": position, "num_dependents": len(by_vertex[vertex])}
            for position, vertex in enumerate(sorted(supplied, key=way_down))
        ],
        "vertices": [{"vertex": vertex, "is_supplied": vertex in supplied} for vertex in grid.vertices],
        "scenarios": [],
        "unsupplied": [],
        "rejects": [],
    }
    for name, elements in scenarios.items():
        rows = [_rows_named(grid, one, options) for one in elements]
        vertices = {one["vertex"] for one in elements if "vertex" in one}
        if unknown := sum(
            not (own or one.get("vertex") in grid.vertices) for one, own in zip(elements, rows, strict=True)
        ):
            found["rejects"] += [{"reason": "unknown_element"}] * unknown
            continue
        lost = grid.lost(options, vertices, set().union(*rows))
        found["scenarios"].append({"scenario": name, **sizes(lost), "load_failed": grid.load(vertices & supplied)})
        found["unsupplied"] += [{"scenario": name, "vertex": vertex, "load": grid.load([vertex])} for vertex in lost]
    return found


def _rows_named(grid, element, options):
    return {
        place
        for place, row in enumerate(grid.rows)
        if row.weight >= options.get("min_weight", 0)
        and element.keys() & {"src", "edge_id"}
        and element.get("edge_id", row.edge_id) == row.edge_id
        and ("src" not in element or {element["src"], element.get("dst")} == {row.src, row.dst})
    }


class Case(NamedTuple):
    """Many grids as three shuffled tables, with what each output table must have."""

    edges: pa.Table
    vertices: pa.Table
    scenarios: pa.Table
    options: dict
    expected: dict

    def assert_matches(self, tables):
        """`tables` maps names to lists of dicts. Only the columns that are expected are compared."""
        for name, rows in self.expected.items():
            columns = list(rows[0]) if rows else []
            found, wanted = (
                sorted(repr([row[one] for one in columns]) for row in part) for part in (tables[name], rows)
            )
            assert found == wanted, name


def random_case(seed, options, num_graphs=40, most=12, num_scenarios=8, spell=lambda number: number):
    """`spell` turns a number into an id, and must keep the order."""
    rng, rows, expected = random.Random(seed), ([], [], []), {}

    def spelled(graph, row):
        ids = {"vertex", "src", "dst", "edge_id", "upstream", "scenario"} & {key for key in row if row[key] is not None}
        return {"graph_id": spell(graph), **row, **{key: spell(row[key]) for key in ids}}

    for graph in range(num_graphs):
        grid = random_grid(rng, most)
        scenarios = random_scenarios(rng, grid, options, rng.choice([0, num_scenarios, num_scenarios]))
        rows[0].extend(spelled(graph, row._asdict()) for row in grid.rows)
        rows[1].extend(
            spelled(graph, {"vertex": one, "mw": load, "fed": one in grid.supplies}) for one, load in grid.loads.items()
        )
        nothing = dict.fromkeys(["vertex", "edge_id", "src", "dst"])
        rows[2].extend(
            spelled(graph, nothing | {"scenario": name} | one) for name in scenarios for one in scenarios[name]
        )
        for name, found in expected_rows(grid, scenarios, options).items():
            expected.setdefault(name, []).extend(spelled(graph, row) for row in found)
    tables = (pa.Table.from_pylist(rng.sample(part, len(part))) for part in rows)
    general = {"load_column": "mw", "supply_column": "fed", "tables": "outages,dependencies,unsupplied,vertices"}
    return Case(*tables, general | options, expected)


LINES = {"pairs": {"multigraph": False}, "rows": {"multigraph": True}, "ids": {"edge_id_column": "edge_id"}}
LINES["light ids"] = LINES["ids"] | {"weight_column": "weight", "min_weight": 0.5}
WAYS = {"two-way": {}, "one-way": {"one_way": True}, "mixed": {"one_way_column": "one_way"}}
SPELLINGS = {"integers": lambda number: 1000 * number - 5000, "names": lambda number: f"a long name {number:04}"}
