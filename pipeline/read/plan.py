"""Plan the reading on the launcher: inspect every input file, settle the id types, and split the rows into tasks."""

import dataclasses
from collections import Counter
from collections.abc import Sequence

import pyarrow as pa

from graphcore.edges.columns import ABSENT, require_attributes, require_conditions
from graphcore.edges.filtering import Selection, applies_only_to_edges
from graphcore.edges.id_types import IdTypes, common_type
from graphcore.errors import InputError
from pipeline.console import warn
from pipeline.read.file_checks import check_together, edge_id_columns, id_types
from pipeline.read.formats.collections import with_collections
from pipeline.read.formats.csv_rows import CsvReader
from pipeline.read.formats.format import suffix_of
from pipeline.read.formats.registry import BY_SUFFIX
from pipeline.read.listing import Listed
from pipeline.read.scenarios import ScenarioPlan, plan_scenarios
from pipeline.read.source import FILE_NAME, Read, SeveralGraphs, Source, Surveyed, split_reading
from pipeline.read.survey import Survey, opening_of, survey_all
from pipeline.settings import JobOptions
from pipeline.storage import File

CSV_OPTIONS = ("delimiter", "quote", "decimal", "columns", "header")


@dataclasses.dataclass(frozen=True)
class Plan:
    """The input files of a run, their common id types, and the tasks (`reads`) that read them."""

    sources: list[Source]
    ignored: list[File]
    reads: list[Read]
    ids: IdTypes
    unread: Selection = dataclasses.field(default_factory=Selection)  # the values that --where skips without reading
    num_unread: int = 0  # the number of rows in the row groups that --where skips
    scenarios: ScenarioPlan = dataclasses.field(default_factory=ScenarioPlan)

    @property
    def num_rows(self) -> int:
        """The estimated number of edges in all the input files."""
        return sum(map(size_of, self.reads))


def size_of(read: Read) -> int:
    """Return the estimated number of edges that one reading task reads, summed over its parts of files."""
    return sum(part.size for _, part in read)


def make_plan(files: Sequence[Listed], options: JobOptions, ids: IdTypes | None = None, were_run: bool = False) -> Plan:
    """Inspect and check the input files, and split their rows into tasks.

    Args:
        files: The files of edges, vertices and scenarios, from `list_with_vertices`.
        options: The run's options.
        ids: The id types, if they are settled already.
        were_run: A finished run has read these files, perhaps in an earlier release. Ambiguous ids and mixed folders
            are then accepted, as they were by that run.
    """
    to_read = [listed for listed in files if not (listed.has_scenarios or listed.excluded)]
    edge_files, side_files = with_collections([listed for listed in to_read if not listed.has_vertices], options)
    surveyed, ignored = _survey_edges(edge_files, options)
    if not were_run:
        _refuse_mixed_folders(edge_files, surveyed, options)
    if vertex_files := [listed for listed in to_read if listed.has_vertices]:
        of_vertices, also_ignored = _survey_vertices(vertex_files, surveyed, options)
        surveyed += of_vertices
        ignored += also_ignored
    sources = [source for source, _ in surveyed]
    columns = [source.columns for source in sources]
    if sources and options.input:  # A stream's window may have only edges, or only vertices.
        require_attributes(columns, options)
        require_conditions(columns, options)
        check_together(sources, options)
        for name in filter(options.is_given, CSV_OPTIONS):
            if not any(isinstance(source.reader, CsvReader) for source in sources):
                warn(f"{options.spelled(name)} has no effect: it is for CSV files")
    ids = ids or id_types(sources, dataclasses.replace(options, text_ids=options.text_ids or were_run))
    if ids.edge == pa.null() and edge_id_columns(sources):
        ids = ids._replace(edge=common_type(edge_id_columns(sources)))
    reads = split_reading(surveyed)
    scenario_files = [listed for listed in files if listed.has_scenarios]
    scenarios = plan_scenarios(scenario_files, options, reads, ids) if scenario_files else ScenarioPlan()
    unread = _skipped_values(files, sources)
    unread.needs_edges = applies_only_to_edges(columns, options)
    num_unread = sum(source.num_rows - sum(part.num_rows for part in parts) for source, parts in surveyed)
    ignored += [*side_files, *scenarios.ignored]
    return Plan(sources, ignored, reads, ids._replace(scenario=scenarios.id_type), unread, num_unread, scenarios)


def _skipped_values(files: Sequence[Listed], sources: list[Source]) -> Selection:
    """Collect the values of --where's columns in the partitions and row groups of edges that are skipped unread.

    If no row meets --where, the message shows these values, so that the user sees what the input does hold.
    """
    selection = Selection.of_all(one.reader.selection for one in sources if one.columns.dst != ABSENT)
    for pairs in (listed.excluded for listed in files if not listed.has_vertices):
        for key in dict(pairs):
            selection.see(key, pa.chunked_array([[value for name, value in pairs if name == key]], pa.string()))
    return selection


def _survey_edges(files: list[Listed], options: JobOptions) -> Survey:
    """Inspect the files of --input. Return the descriptions of the files to read, and the files that are skipped.

    --graph-per-file names each graph after its file. If a file in a format such as graph6 turns out to hold several
    graphs, all the files are inspected again, and graphs in such formats are identified by their positions instead.
    """
    # A file's name may become a graph id, so two files with one name go by their whole paths.
    uses = Counter(listed.name for listed in files)
    files = [listed._replace(name=listed.file.path) if uses[listed.name] > 1 else listed for listed in files]
    try:
        return _survey_all(files, options, "--input")
    except SeveralGraphs:
        return _survey_all([listed._replace(is_by_position=True) for listed in files], options, "--input")


def _survey_vertices(files: list[Listed], edges: list[Surveyed], options: JobOptions) -> Survey:
    """Inspect the files of --vertices. Return the descriptions of the files to read, and the files that are skipped.

    `edges` describes the files of --input. If that is one file whose graph is named after the file, the tables of
    vertices need no graph column: their rows get that graph's id.
    """
    if not edges:
        raise InputError("no edge table is among the input files, besides those of --vertices: check --input")
    vertex = options.vertex_column or "vertex"
    options = dataclasses.replace(options, columns=(), format=None, src_column=vertex, dst_column=vertex)
    graph_name = edges[0][0].constants.get(FILE_NAME)
    if len(edges) == 1 and graph_name:
        options = dataclasses.replace(options, graph_per_file=True)
        files = [listed._replace(name=graph_name[0].as_py()) for listed in files]
    return _survey_all(files, options, "--vertices")


def _survey_all(files: list[Listed], options: JobOptions, flag: str) -> Survey:
    """Inspect the files that were given with `flag`, such as "--input", by calling `survey_all`.

    This first works out whether each file is the whole input. If it is, graphs without ids are identified by their
    positions alone, and otherwise by the file's name and their positions.
    """
    collections = [listed for listed in files if listed.companions]
    openings = []
    for listed in files:
        is_the_folder = collections == [listed] and "/" not in listed.name.removeprefix("raw/")
        alone = len(options.input) == 1 and ((listed.named and not listed.table) or is_the_folder)
        openings.append(opening_of(listed, options, alone))
    return survey_all(openings, options, flag)


def _refuse_mixed_folders(files: list[Listed], surveyed: list[Surveyed], options: JobOptions) -> None:
    """Refuse an input folder whose files probably should not all be read as edges.

    A file without graph ids among tables that have them may hold labels, and is refused unless --graph-per-file is
    given. Two files such as `a.csv` and `a.parquet` may be copies, and are refused too. Files that the user named one
    by one are not checked.
    """
    roots = {listed.file.path: listed.root for listed in files if not listed.named}
    has_graph_ids = {
        source.file.path: not (FILE_NAME in source.constants or source.companions)
        for source, _ in surveyed
        if source.file.path in roots
    }
    with_tables = {roots[path] for path in has_graph_ids if has_graph_ids[path]}
    cure = "name the files to read in --input, as in 'folder/*.csv', or move the others away"
    path_by_stem: dict[str, str] = {}
    for path in has_graph_ids:
        if roots[path] in with_tables and not (has_graph_ids[path] or options.graph_per_file):
            raise InputError(f"{path} has no graph ids, but lies among edge tables: {cure}")
        if suffix_of(path) in BY_SUFFIX:
            other = path_by_stem.setdefault(path[: path.lower().rindex(suffix_of(path))], path)
            if other != path:
                raise InputError(f"{path} may be a copy of {other} in another format: {cure}")
