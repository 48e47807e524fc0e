"""Write an edge table of well-known graphs: python examples/named_graphs.py FILE.parquet"""

import sys
from itertools import combinations, pairwise, product
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

Edges = list[tuple[int, int]]


def cycle(*vertices: int) -> Edges:
    return list(pairwise([*vertices, vertices[0]]))


def complete(*vertices: int) -> Edges:
    return list(combinations(vertices, 2))


def generalized_petersen(n: int, step: int) -> Edges:
    return cycle(*range(n)) + [(i, n + i) for i in range(n)] + [(n + i, n + (i + step) % n) for i in range(n)]


GRAPHS: dict[str, Edges] = {
    "tetrahedron": complete(1, 2, 3, 4),
    "cube": generalized_petersen(4, 1),
    "octahedron": [(u, v) for u, v in complete(*range(6)) if v - u != 3],
    "dodecahedron": generalized_petersen(10, 2),
    "butterfly": cycle(0, 1, 2) + cycle(0, 3, 4),
    "bull": [*cycle(1, 2, 3), (2, 4), (3, 5)],
    "barbell": [*complete(1, 2, 3, 4), (4, 5), (5, 6), *complete(6, 7, 8, 9)],
    "K5": complete(1, 2, 3, 4, 5),
    "K3,3": list(product([1, 2, 3], [4, 5, 6])),
    "Petersen": generalized_petersen(5, 2),
    "Wagner": cycle(*range(8)) + [(i, i + 4) for i in range(4)],
    "Heawood": cycle(*range(14)) + [(i, (i + 5) % 14) for i in range(0, 14, 2)],
}

if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    target = Path(sys.argv[1])
    target.parent.mkdir(parents=True, exist_ok=True)
    rows = [{"graph_id": name, "src": u, "dst": v} for name, edges in GRAPHS.items() for u, v in edges]
    pq.write_table(pa.Table.from_pylist(rows), target)
