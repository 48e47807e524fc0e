"""Look at every input file before any work starts: its columns, its id types, and how to split the reading."""

import contextlib
import dataclasses
import functools
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor

import pyarrow as pa

from graphcore.edges.columns import ABSENT, require_attributes, require_conditions
from graphcore.edges.edge_table import settle_types
from graphcore.edges.id_types import IdTypes, common_type
from graphcore.edges.leaving_out import Selection
from graphcore.errors import InputError
from graphcore.support.doubts import merged
from pipeline import storage
from pipeline.console import Progress, warn
from pipeline.read.formats.collections import with_collections
from pipeline.read.formats.format import suffix_of
from pipeline.read.formats.graph_lists import GRAPH6, PANEK
from pipeline.read.formats.registry import (
    format_of,
    is_expected_to_be_data,
    is_surely_data,
    is_unfinished,
)
from pipeline.read.listing import Listed
from pipeline.read.odd_files import doubts_of, id_columns, ignored_options, mixed_formats, partly_tested
from pipeline.read.scenarios import ScenarioPlan, plan_scenarios
from pipeline.read.source import (
    FILE_NAME,
    Export,
    Loose,
    NoColumns,
    NoEdgeTable,
    NoEvents,
    Read,
    SeveralGraphs,
    Source,
    Surveyed,
    Unrelated,
    Unusable,
    split_reading,
)
from pipeline.read.survey import survey
from pipeline.read.text_ids import refuse_doubtful
from pipeline.settings import JobOptions
from pipeline.storage import File

MANY_FILES = 1000


@dataclasses.dataclass(frozen=True)
class Plan:
    sources: list[Source]
    ignored: list[File]
    reads: list[Read]
    ids: IdTypes
    unread: Selection = dataclasses.field(default_factory=Selection)  # what --where passes over without reading
    num_unread: int = 0  # those rows, as far as they are known
    scenarios: ScenarioPlan = dataclasses.field(default_factory=ScenarioPlan)

    @property
    def num_rows(self) -> int:
        """Roughly the number of rows in the edge table that the files stand for."""
        return sum(map(size_of, self.reads))


def size_of(read: Read) -> int:
    return sum(part.size for _, part in read)


def make_plan(files: Sequence[Listed], options: JobOptions, ids: IdTypes | None = None) -> Plan:
    """Survey the files, and warn of what is doubtful. The id types are settled, unless they are given."""
    scenario_files, files = [one for one in files if one.has_scenarios], [one for one in files if not one.has_scenarios]
    unopened, files = [one for one in files if one.excluded], [one for one in files if not one.excluded]
    vertex_files = [listed for listed in files if listed.has_vertices]
    files, side_files = with_collections([listed for listed in files if not listed.has_vertices], options)
    # Names become graph ids, where a file has none, so two files must not share one.
    uses = Counter(listed.name for listed in files)
    files = [listed._replace(name=listed.file.path) if uses[listed.name] > 1 else listed for listed in files]
    try:
        outcomes = _survey_all(files, options)
    except SeveralGraphs as error:
        warn(f"{error}. Graphs in such lists go by their positions")
        outcomes = _survey_all([by_position(listed, options) for listed in files], options)
    files, outcomes = [*files, *vertex_files], [*outcomes, *_survey_vertices(vertex_files, outcomes, options)]
    surveyed = [outcome for outcome in outcomes if not isinstance(outcome, NoEdgeTable)]
    faults = {listed.file: one for listed, one in zip(files, outcomes, strict=True) if isinstance(one, NoEdgeTable)}
    sources = [source for source, _ in surveyed]
    worth_telling = {file: fault for file, fault in faults.items() if file.size and not isinstance(fault, NoEvents)}
    _tell_of_passed_over(
        worth_telling if sources else {file: faults[file] for file in faults if file.size}, sources, options
    )
    if sources and options.input:  # a stream's window may have only edges, or only vertices
        require_attributes([source.columns for source in sources], options)
        require_conditions([source.columns for source in sources], options)
    ids = ids or id_types(sources, options)
    if any(one.columns.edge_id for one in sources) and ids.edge == pa.null():
        ids = ids._replace(edge=common_type([one.types[one.columns.edge_id] for one in sources if one.columns.edge_id]))
    named = {listed.file for listed in files if listed.named or listed.has_vertices}
    for doubt in [*doubts_of(sources, options), *mixed_formats([one for one in sources if one.file not in named])]:
        warn(str(doubt))
    for doubt in ignored_options(sources, options) if options.input else []:
        warn(str(doubt))
    for doubt in merged(partly_tested(sources, options)):
        warn(str(doubt))
    reads = split_reading(surveyed)
    scenarios = plan_scenarios(scenario_files, options, reads, ids) if scenario_files else ScenarioPlan()
    ids, ignored = ids._replace(scenario=scenarios.id_type), [*faults, *side_files, *scenarios.ignored]
    return Plan(sources, ignored, reads, ids, *_unread(unopened, surveyed), scenarios)


def _unread(unopened: Sequence[Listed], surveyed: Sequence[Surveyed]) -> tuple[Selection, int]:
    """Return what is known of the files and row groups that --where passes over, and the number of their rows."""
    of_edges = [source for source, _ in surveyed if source.columns.dst != ABSENT]
    selection, bounds = Selection.of_all(one.passed_over for one in of_edges if one.passed_over), defaultdict(list)
    for name, values in (one.excluded for one in unopened if one.excluded and not one.has_vertices):
        bounds[name, values.type].append(values)
    for (name, _), values in bounds.items():
        selection.see(name, pa.chunked_array(values))
    num_rows = sum(listed.table.num_rows for listed in unopened if listed.table)
    for source, parts in surveyed:
        num_rows += (rows := source.num_rows - sum(part.num_rows for part in parts))
        selection.vertex_rows += rows * (source.columns.dst == ABSENT)
    selection.vertex_rows += sum(listed.has_vertices for listed in unopened)
    return selection, num_rows


def _survey_vertices(
    files: Sequence[Listed], edges: Sequence[Surveyed | NoEdgeTable], options: JobOptions
) -> list[Surveyed | NoEdgeTable]:
    """Survey the tables of vertices. If the edges are one file that is one graph, these need no graph ids."""
    if not files:
        return []
    sources = [outcome[0] for outcome in edges if not isinstance(outcome, NoEdgeTable)]
    if not sources:
        raise InputError("no edge table is among the input files, besides those of --vertices: check --input")
    vertex = options.vertex_column or "vertex"
    options = dataclasses.replace(options, columns=(), format=None, src_column=vertex, dst_column=vertex)
    if len(sources) == 1 and FILE_NAME in sources[0].constants:
        options = dataclasses.replace(options, graph_per_file=True)
        files = [listed._replace(name=sources[0].constants[FILE_NAME][0].as_py()) for listed in files]
    outcomes = _survey_all(files, options)
    if all(isinstance(outcome, NoEdgeTable) for outcome in outcomes):
        raise InputError(f"no table of vertices is among the files of --vertices: for one, {outcomes[0]}")
    return outcomes


def by_position(listed: Listed, options: JobOptions) -> Listed:
    """Mark a file of several graphs, so that their ids are their positions in spite of --graph-per-file."""
    with contextlib.suppress(InputError):
        return listed._replace(is_by_position=format_of(listed.file, options) in (GRAPH6, PANEK))
    return listed


def _survey_all(files: Sequence[Listed], options: JobOptions) -> list[Surveyed | NoEdgeTable]:
    """Survey the files. Those without graph ids are read only in folders that have no edge table; copies come last."""
    collections = [listed for listed in files if listed.companions]

    def look_at(listed: Listed, passing_over: type[Loose] | None) -> Surveyed | NoEdgeTable:
        is_the_folder = collections == [listed] and "/" not in listed.name.removeprefix("raw/")
        alone = len(options.input) == 1 and ((listed.named and not listed.table) or is_the_folder)
        outcome = survey_if_data(listed, options, alone, passing_over)
        progress.advance("plan", not isinstance(outcome, Loose))
        return outcome

    def look_again(
        passing_over: type[Loose] | None, listed: Listed, outcome: Surveyed | NoEdgeTable
    ) -> Surveyed | NoEdgeTable:
        if not isinstance(outcome, Loose):
            return outcome
        if listed.root not in roots_with_data:
            return look_at(listed, passing_over)
        if is_surely_data(listed) and not listed.companions:
            raise InputError(str(outcome))
        return outcome

    is_remote = not all(storage.is_local(listed.file.path) for listed in files)
    progress = Progress({"plan": len(files)}, in_logs=is_remote and len(files) >= MANY_FILES)
    progress.advance("plan", 0)
    pool = ThreadPoolExecutor(32 if is_remote else 8)  # on an object store this is mostly waiting
    try:
        outcomes = list(pool.map(lambda listed: look_at(listed, Loose), files))
        for passing_over in (Export, None):
            if any(isinstance(one, Loose) for one in outcomes):
                read = (listed for listed, one in zip(files, outcomes, strict=True) if not isinstance(one, NoEdgeTable))
                roots_with_data = {listed.root for listed in read if not listed.named}
                outcomes = list(pool.map(functools.partial(look_again, passing_over), files, outcomes))
        return outcomes
    finally:
        pool.shutdown(cancel_futures=True)
        progress.close()


def _tell_of_passed_over(faults: Mapping[File, NoEdgeTable], sources: Sequence[Source], options: JobOptions) -> None:
    """Warn of the files that are passed over. An `Unusable` one fails the run if a file with its suffix is read."""
    if not faults:
        return
    suffixes = {suffix_of(source.file.path) for source in sources}
    for file, fault in faults.items():
        if isinstance(fault, Unusable) and (not sources or suffix_of(file.path) in suffixes):
            raise InputError(str(fault))
    file, fault = min(faults.items(), key=lambda item: not isinstance(item[1], Unusable))
    if not sources:
        raise InputError(f"no edge table is among the input files: check --input. For one, {fault}")
    which = file.path + (f" and {len(faults) - 1:,} more" if len(faults) > 1 else "")
    if options.strict:
        raise InputError(f"{which}: no edge table: move it away, or run without --strict")
    cure = " (to read it as a graph, name it in --input)" if isinstance(fault, Loose) else ""
    warn(f"passed over {which}: no edge table{f' ({fault})' if isinstance(fault, Unusable) else cure}")


def survey_if_data(
    listed: Listed, options: JobOptions, alone: bool, passing_over: type[Loose] | None = None
) -> Surveyed | NoEdgeTable:
    """Survey a file, or return the reason why it is passed over."""
    if is_unfinished(listed) or (listed.file.size == 0 and options.allow_empty_files and not listed.companions):
        return NoEdgeTable(f"{listed.file.path} is unfinished, by its name")
    try:
        return survey(listed, options, alone, passing_over)
    except NoEdgeTable as error:
        is_harmless = isinstance(error, NoColumns | Loose | Unusable) or (
            isinstance(error, Unrelated) and not listed.named
        )
        if is_expected_to_be_data(listed) and not is_harmless:
            raise InputError(str(error)) from None
        return error.with_traceback(None)


def id_types(sources: Sequence[Source], options: JobOptions) -> IdTypes:
    if not options.text_ids:
        for columns in id_columns(sources, options):
            refuse_doubtful(columns)
    return settle_types([(source.columns, source.types.__getitem__) for source in sources], options.graph_column)
