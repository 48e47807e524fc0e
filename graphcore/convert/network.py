"""A network that an adapter of `graphcore.networks` has taken from another library's model."""

import dataclasses
from collections.abc import Mapping
from typing import Any


@dataclasses.dataclass(frozen=True, eq=False)
class Network:
    """Two pandas frames, and the options that name their columns. `analyze` and `annotate` take it for a table.

    Attributes:
        edges: A row for each line.
        vertices: A row for each vertex.
        options: The keywords that it brings. One that is passed beside it wins, and None turns it off.
    """

    edges: Any
    vertices: Any
    options: Mapping[str, Any]


def unwrapped(table: object, options: Mapping[str, Any]) -> tuple[Any, dict[str, Any]]:
    """Return a network's edges, and the keywords with its own added. Anything else is returned as it is."""
    if not isinstance(table, Network):
        return table, dict(options)
    brought = {"vertices": table.vertices, **table.options}
    if options.get("one_way") is not None:
        brought.pop("one_way_column", None)
    return table.edges, {**brought, **options}
