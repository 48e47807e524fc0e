"""Find what is doubtful about the input files, as far as their surveys tell."""

import re
from collections.abc import Iterator, Sequence

from graphcore.doubts import Doubt, merged
from graphcore.tables.id_types import FoundColumn
from pipeline.inputs.source import Source
from pipeline.inputs.text_ids import doubts_about
from pipeline.settings import ResultOptions


def id_columns(sources: Sequence[Source], options: ResultOptions) -> Iterator[list[FoundColumn]]:
    """Yield the files' columns for one kind of id at a time: each part of the graph id, vertices, and then edges."""
    for part in range(max(len(options.graph_column), 1)):
        yield [source.types[source.columns.graph[part]] for source in sources]
    yield [source.types[name] for source in sources for name in (source.columns.src, source.columns.dst)]
    yield [source.types[source.columns.edge_id] for source in sources if source.columns.edge_id]


def doubts_of(sources: Sequence[Source], options: ResultOptions) -> list[Doubt]:
    doubts = [*(doubt for source in sources for doubt in source.reader.doubts), *_id_spaces(sources)]
    if not options.text_ids:
        doubts += [doubt for columns in id_columns(sources, options) for doubt in doubts_about(columns)]
    if options.directed:
        text = "{example} is an undirected graph: --directed takes each edge as an arc, the way it is written"
        doubts += [Doubt(text, source.file.path) for source in sources if source.reader.is_undirected]
    return merged(doubts)


def _id_spaces(sources: Sequence[Source]) -> Iterator[Doubt]:
    """Yield a doubt if the ends name several of Neo4j's id spaces. An id means something only within its own space."""
    ends = (name for source in sources for name in (source.columns.src, source.columns.dst))
    spaces = sorted({match[1] for name in ends if (match := re.search(r":(?:START|END)_ID\((.+)\)", name))})
    if len(spaces) > 1:
        yield Doubt(
            "the edges join the id spaces {example}, but equal ids are taken as one vertex: "
            "if both spaces have an id, give the ids a prefix",
            f"{spaces[0]!r} and {spaces[1]!r}",
        )


def mixed_formats(found: Sequence[Source]) -> Iterator[Doubt]:
    """Yield a doubt if folders hold both main and less usual formats. The latter may be copies, or something else."""
    if len(examples := {source.has_main_format: source.file.path for source in reversed(found)}) > 1:
        yield Doubt(
            "two kinds of file are read, such as {example}: if one kind is a copy or no edges, "
            "name just the other in --input, as in 'folder/*.csv'; if both are meant, name the files there",
            f"{examples[True]} and {examples[False]}",
        )
