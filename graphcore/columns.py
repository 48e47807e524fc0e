"""Find the graph id and the two ends among a table's columns."""

from collections.abc import Sequence
from typing import NamedTuple

from graphcore.errors import InputError
from graphcore.options import Options


class Columns(NamedTuple):
    """Names as the table spells them."""

    graph: tuple[str, ...]
    src: str
    dst: str

    @property
    def all(self) -> tuple[str, ...]:
        return (*self.graph, self.src, self.dst)


def find_columns(names: Sequence[str], options: Options, where: str) -> Columns:
    def named(name: str, flag: str) -> str:
        if names.count(name) != 1:
            raise InputError(f"{where} has no column {name!r}: name one of {list(names)} with {flag}")
        return name

    return Columns(
        tuple(named(name, "--graph-column") for name in options.graph_column or ["graph_id"]),
        named(options.src_column or "src", "--src-column"),
        named(options.dst_column or "dst", "--dst-column"),
    )
