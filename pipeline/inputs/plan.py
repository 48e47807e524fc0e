"""Look at every input file before any work starts: its columns, its id types, and how to split the reading."""

import dataclasses
import re
from collections import Counter
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

from graphcore.edges.id_types import IdTypes
from graphcore.edges.table import settle_types
from graphcore.errors import InputError
from pipeline.console import warn
from pipeline.inputs.formats.registry import is_expected_to_be_data, is_unfinished
from pipeline.inputs.listing import Listed
from pipeline.inputs.source import ROWS_PER_READ, NoColumns, NoEdgeTable, Part, Source
from pipeline.inputs.survey import survey
from pipeline.inputs.text_ids import refuse_doubtful, word_among_integers
from pipeline.settings import JobOptions
from pipeline.storage import File

FILES_PER_READ = 256
Read = list[tuple[Source, Part]]  # one worker's task: part of a large file, or some small files


@dataclasses.dataclass(frozen=True)
class Plan:
    sources: list[Source]
    ignored: list[File]
    reads: list[Read]
    ids: IdTypes

    @property
    def num_rows(self) -> int:
        return sum(source.num_rows for source in self.sources)


def make_plan(files: Sequence[Listed], options: JobOptions) -> Plan:
    # Names become graph ids, where a file has none, so two files must not share one.
    uses = Counter(listed.name for listed in files)
    files = [listed._replace(name=listed.file.path) if uses[listed.name] > 1 else listed for listed in files]
    alone = len(options.input) == 1 and all(listed.named for listed in files)
    pool = ThreadPoolExecutor(8)  # on an object store this is mostly waiting
    try:
        outcomes = list(pool.map(lambda listed: survey_if_data(listed, options, alone), files))
    finally:
        pool.shutdown(cancel_futures=True)
    surveyed = [outcome for outcome in outcomes if outcome]
    ignored = [listed.file for listed, outcome in zip(files, outcomes, strict=True) if not outcome]
    if not surveyed and any(file.size for file in ignored):
        raise InputError(f"no edge table is among the input files, such as {ignored[0].path}: check --input")
    if passed_over := [file.path for file in ignored if file.size]:
        others = f" and {len(passed_over) - 1:,} more" * (len(passed_over) > 1)
        if options.strict:
            raise InputError(f"{passed_over[0]}{others}: no edge table: move it away, or run without --strict")
        warn(f"passed over {passed_over[0]}{others}: no edge table")
    sources = [source for source, _ in surveyed]
    _warn_of_id_spaces(sources)
    ids = id_types(sources, options)
    if not options.text_ids:
        _warn_of_words(sources)
    return Plan(sources, ignored, split_reading(surveyed), ids)


def _warn_of_words(sources: Sequence[Source]) -> None:
    """It may be a slip, or a null marker that we do not know."""
    for column in (source.types[name] for source in sources for name in source.columns.ids):
        if word := word_among_integers(column):
            warn(
                f"{column.where} has {word[:40]!r} among integers, so the ids are strings: "
                "add --null if that means null, or --text-ids if it is an id"
            )
            return


def _warn_of_id_spaces(sources: Sequence[Source]) -> None:
    """In Neo4j's exports, an id means something only within the id space that its column names."""
    ends = (name for source in sources for name in source.columns.ids[-2:])
    spaces = sorted({match[1] for name in ends if (match := re.search(r":(?:START|END)_ID\((.+)\)", name))})
    if len(spaces) > 1:
        warn(
            f"the edges join the id spaces {spaces[0]!r} and {spaces[1]!r}, but equal ids are taken as one vertex: "
            "if both spaces have an id, give the ids a prefix"
        )


def survey_if_data(listed: Listed, options: JobOptions, alone: bool) -> tuple[Source, list[Part]] | None:
    if is_unfinished(listed) or (listed.file.size == 0 and options.allow_empty_files):
        return None
    try:
        return survey(listed, options, alone)
    except NoEdgeTable as error:
        if is_expected_to_be_data(listed) and not isinstance(error, NoColumns):
            raise InputError(str(error)) from None
        return None


def id_types(sources: Sequence[Source], options: JobOptions) -> IdTypes:
    if not options.text_ids:
        for part in range(max(len(options.graph_column), 1)):
            refuse_doubtful([source.types[source.columns.graph[part]] for source in sources])
        refuse_doubtful([source.types[name] for source in sources for name in source.columns.ids[-2:]])
    return settle_types([(source.columns, source.types.__getitem__) for source in sources], options.graph_column)


def split_reading(surveyed: Sequence[tuple[Source, list[Part]]]) -> list[Read]:
    reads: list[Read] = []
    rows = 0
    for source, parts in surveyed:
        for part in parts:
            if not reads or rows + part.num_rows > ROWS_PER_READ or len(reads[-1]) == FILES_PER_READ:
                reads.append([])
                rows = 0
            reads[-1].append((source, part))
            rows += part.num_rows
    return reads
