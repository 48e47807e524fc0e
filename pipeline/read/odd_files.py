"""Find what is doubtful about the input files, as far as their surveys tell."""

import re
from collections.abc import Iterator, Sequence

from graphcore.edges.columns import ABSENT, LOOKS_LIKE_A_FEED, untested
from graphcore.edges.id_types import FoundColumn
from graphcore.errors import InputError
from graphcore.feeds.layout import REWRITING
from graphcore.options import DEBEZIUM
from graphcore.support.doubts import Doubt, merged
from pipeline.read.source import CSV_OPTIONS, NAMING_OPTIONS, Source
from pipeline.read.text_ids import doubts_about
from pipeline.settings import ResultOptions


def id_columns(sources: Sequence[Source], options: ResultOptions) -> Iterator[list[FoundColumn]]:
    """Yield the files' columns for one kind of id at a time: each part of the graph id, vertices, and then edges."""
    for part in range(max(len(options.graph_column), 1)):
        yield [source.types[source.columns.graph[part]] for source in sources]
    yield [source.types[name] for source in sources for name in (source.columns.src, source.columns.dst)]
    yield [source.types[source.columns.edge_id] for source in sources if source.columns.edge_id]


def doubts_of(sources: Sequence[Source], options: ResultOptions) -> list[Doubt]:
    doubts = [*(doubt for source in sources for doubt in source.reader.doubts), *_id_spaces(sources), *_feeds(sources)]
    if not options.text_ids:
        doubts += [doubt for columns in id_columns(sources, options) for doubt in doubts_about(columns)]
    undirected = next((source for source in sources if source.reader.is_undirected), None)
    if undirected and options.arc_option:
        raise InputError(
            f"{undirected.file.path} is an undirected graph, so the order of an edge's ends means nothing: "
            f"leave out {options.spelled(options.arc_option)}, or save the graph as a directed one"
        )
    return merged(doubts)


def ignored_options(sources: Sequence[Source], options: ResultOptions) -> Iterator[Doubt]:
    """Yield a doubt for each option that says how to read a file, but applies to none of these."""
    obeyed = {name for source in sources for name in source.reader.obeys}
    if any(source.types[name].from_text for source in sources for name in source.constants):  # Hive's folders
        obeyed |= {"null", *NAMING_OPTIONS}
    for name in ("format", *NAMING_OPTIONS, *CSV_OPTIONS):
        if sources and options.is_given(name) and name not in obeyed:
            text = f"{options.spelled(name)} has no effect on files like {{example}}, whose format settles that"
            yield Doubt(text, sources[0].file.path)


def partly_tested(sources: Sequence[Source], options: ResultOptions, is_stream: bool = False) -> Iterator[Doubt]:
    """Yield a doubt for each file that lacks a column of --where, unless only the other kind of table has that."""
    for has_vertices in (False, True) if options.where else ():
        alike = [source for source in sources if (source.columns.dst == ABSENT) == has_vertices]
        of_neither = [] if is_stream else untested([source.columns for source in alike], options)
        for source in alike:
            for name in set(untested([source.columns], options)).difference(of_neither):
                text = "{number} of the files lack a column of --where, so all their rows count, as in {example}"
                yield Doubt(text, f"{source.file.path}, which has no {name!r}")


def _feeds(sources: Sequence[Source]) -> Iterator[Doubt]:
    """Yield doubts about feeds that are not read as such, or that may have lost their deletes."""
    for source in sources:
        if source.feed_flags:
            yield Doubt(LOOKS_LIKE_A_FEED.replace("{flags}", source.feed_flags), source.file.path)
        if (feed := source.columns.feed) and feed.producer == DEBEZIUM and feed.op and not (feed.olds or feed.deleted):
            yield Doubt(
                f"{{example}} has no column __deleted, so its deletes may be lost: {REWRITING}", source.file.path
            )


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
