"""Look at every input file before any work starts: its columns, its id types, and how to split the reading."""

import dataclasses
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor

from graphcore.edges.id_types import IdTypes
from graphcore.edges.table import settle_types
from graphcore.errors import InputError
from pipeline import storage
from pipeline.console import Progress, warn
from pipeline.inputs.formats.collections import with_collections
from pipeline.inputs.formats.registry import has_one_graphs_suffix, is_expected_to_be_data, is_unfinished
from pipeline.inputs.listing import Listed
from pipeline.inputs.source import ROWS_PER_READ, Loose, NoColumns, NoEdgeTable, Part, Source, Unrelated
from pipeline.inputs.survey import survey
from pipeline.inputs.text_ids import refuse_doubtful, word_among_integers
from pipeline.settings import JobOptions
from pipeline.storage import File

FILES_PER_READ = 256
MANY_FILES = 1000
Read = list[tuple[Source, Part]]  # one worker's task: part of a large file, or some small files
Surveyed = tuple[Source, list[Part]]


@dataclasses.dataclass(frozen=True)
class Plan:
    sources: list[Source]
    ignored: list[File]
    reads: list[Read]
    ids: IdTypes

    @property
    def num_rows(self) -> int:
        """Of the edge table that the files stand for, roughly."""
        return sum(map(size_of, self.reads))


def size_of(read: Read) -> int:
    return sum(part.size for _, part in read)


def make_plan(files: Sequence[Listed], options: JobOptions) -> Plan:
    files, side_files = with_collections(files, options)
    # Names become graph ids, where a file has none, so two files must not share one.
    uses = Counter(listed.name for listed in files)
    files = [listed._replace(name=listed.file.path) if uses[listed.name] > 1 else listed for listed in files]
    outcomes = _survey_all(files, options)
    surveyed = [outcome for outcome in outcomes if not isinstance(outcome, NoEdgeTable)]
    faults = {listed.file: one for listed, one in zip(files, outcomes, strict=True) if isinstance(one, NoEdgeTable)}
    _tell_of_passed_over({file: fault for file, fault in faults.items() if file.size}, bool(surveyed), options)
    sources = [source for source, _ in surveyed]
    _warn_of_id_spaces(sources)
    ids = id_types(sources, options)
    if not options.text_ids:
        _warn_of_words(sources)
    if options.directed and (source := next((one for one in sources if one.reader.is_undirected), None)):
        warn(f"{source.file.path} is an undirected graph: --directed takes each edge as an arc, the way it is written")
    return Plan(sources, [*faults, *side_files], split_reading(surveyed), ids)


def _survey_all(files: Sequence[Listed], options: JobOptions) -> list[Surveyed | NoEdgeTable]:
    """Loose graphs come second, once it is known which of the input folders have edge tables."""
    collections = [listed for listed in files if listed.companions]

    def look_at(listed: Listed, among_tables: bool) -> Surveyed | NoEdgeTable:
        is_the_folder = collections == [listed] and "/" not in listed.name.removeprefix("raw/")
        alone = len(options.input) == 1 and ((listed.named and not listed.table) or is_the_folder)
        outcome = survey_if_data(listed, options, alone, among_tables)
        progress.advance("plan", not isinstance(outcome, Loose))
        return outcome

    def look_again(listed: Listed, outcome: Surveyed | NoEdgeTable) -> Surveyed | NoEdgeTable:
        if not isinstance(outcome, Loose):
            return outcome
        if listed.root not in roots_of_tables:
            return look_at(listed, among_tables=False)
        if is_expected_to_be_data(listed) and not has_one_graphs_suffix(listed.file.path) and not listed.companions:
            raise InputError(str(outcome))
        return outcome

    is_remote = not all(storage.is_local(listed.file.path) for listed in files)
    progress = Progress({"plan": len(files)}, in_logs=is_remote and len(files) >= MANY_FILES)
    progress.advance("plan", 0)
    pool = ThreadPoolExecutor(32 if is_remote else 8)  # on an object store this is mostly waiting
    try:
        outcomes = list(pool.map(lambda listed: look_at(listed, among_tables=True), files))
        tables = (listed for listed, one in zip(files, outcomes, strict=True) if not isinstance(one, NoEdgeTable))
        roots_of_tables = {listed.root for listed in tables if not listed.named}
        return (
            list(pool.map(look_again, files, outcomes)) if any(isinstance(one, Loose) for one in outcomes) else outcomes
        )
    finally:
        pool.shutdown(cancel_futures=True)
        progress.close()


def _tell_of_passed_over(faults: Mapping[File, NoEdgeTable], has_others: bool, options: JobOptions) -> None:
    if not faults:
        return
    file, fault = next(iter(faults.items()))
    if not has_others:
        raise InputError(f"no edge table is among the input files: check --input. For one, {fault}")
    which = file.path + f" and {len(faults) - 1:,} more" * (len(faults) > 1)
    if options.strict:
        raise InputError(f"{which}: no edge table: move it away, or run without --strict")
    warn(
        f"passed over {which}: no edge table{' (to read it as a graph, name it in --input)' * isinstance(fault, Loose)}"
    )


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


def survey_if_data(
    listed: Listed, options: JobOptions, alone: bool, among_tables: bool = False
) -> Surveyed | NoEdgeTable:
    """Gives the reason, if the file is to be passed over."""
    if is_unfinished(listed) or (listed.file.size == 0 and options.allow_empty_files and not listed.companions):
        return NoEdgeTable(f"{listed.file.path} is unfinished, by its name")
    try:
        return survey(listed, options, alone, among_tables)
    except NoEdgeTable as error:
        is_harmless = isinstance(error, NoColumns | Loose) or (isinstance(error, Unrelated) and not listed.named)
        if is_expected_to_be_data(listed) and not is_harmless:
            raise InputError(str(error)) from None
        return error.with_traceback(None)


def id_types(sources: Sequence[Source], options: JobOptions) -> IdTypes:
    if not options.text_ids:
        for part in range(max(len(options.graph_column), 1)):
            refuse_doubtful([source.types[source.columns.graph[part]] for source in sources])
        refuse_doubtful([source.types[name] for source in sources for name in source.columns.ids[-2:]])
    return settle_types([(source.columns, source.types.__getitem__) for source in sources], options.graph_column)


def split_reading(surveyed: Sequence[Surveyed]) -> list[Read]:
    reads: list[Read] = []
    rows = 0
    for source, parts in surveyed:
        for part in parts:
            if not reads or rows + part.size > ROWS_PER_READ or len(reads[-1]) == FILES_PER_READ:
                reads.append([])
                rows = 0
            reads[-1].append((source, part))
            rows += part.size
    return reads
