"""The analysis as a transform for users' own pipelines. Only this module of `graphcore` imports Beam."""

import itertools
import warnings
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import apache_beam as beam
import pyarrow as pa
from apache_beam.pvalue import TaggedOutput
from apache_beam.transforms.core import Windowing
from apache_beam.transforms.trigger import AccumulationMode, AfterWatermark, DefaultTrigger
from apache_beam.transforms.window import BoundedWindow
from apache_beam.utils.timestamp import Timestamp
from apache_beam.utils.windowed_value import WindowedValue

from graphcore.batches.buckets import gather
from graphcore.batches.chunks import split_by_size, to_chunks, type_chunk
from graphcore.doubts import Doubt, merged
from graphcore.errors import InputError
from graphcore.objects.frames import is_one_value, pick_edges, pick_vertices, to_edge_table
from graphcore.objects.networks import take_vertices
from graphcore.objects.pairs import as_record
from graphcore.objects.records import columns_of_record
from graphcore.results.building import build_tables
from graphcore.results.registry import Options, schema, table_names
from graphcore.results.rejects import usable_rows
from graphcore.results.totals import totals_of
from graphcore.shuffle import Shuffle, count
from graphcore.tables.attributes import EDGE_ID
from graphcore.tables.columns import ONE_GRAPH, require_attributes
from graphcore.tables.id_types import IdTypes, id_type

__all__ = ["AnalyzeGraphs"]
MAX_WAITING_ROWS = 100_000


class AnalyzeGraphs(beam.PTransform):
    """Analyse the graphs in a PCollection of rows (dicts, `beam.Row`, named tuples) or of Arrow tables or batches.

    A graph's rows may lie in any of the elements, and each window is analysed on its own. The result is a dict with
    a PCollection of `pyarrow.Table` for `verdicts`, `blocks`, `rejects` and each table asked for.

    Args:
        buckets: Groups of graphs to shuffle into. A worker holds one at a time: allow a few million edges for each.
        **options: Those of `graphcore.analyze`. `vertices` may also be a PCollection, in the same windows.

    Raises:
        InputError: For a wrong option; and while it runs, for an element without the columns, or a window whose ids
            are of types that cannot be compared, such as integers and strings.

    >>> list(AnalyzeGraphs(tables="edges").schemas(pa.string(), pa.int64()))
    ['verdicts', 'blocks', 'edges', 'rejects']
    """

    def __init__(self, *, buckets: int = 64, **options: object) -> None:
        super().__init__()
        if not isinstance(buckets, int) or buckets < 1:
            raise InputError(f"buckets must be a whole number from 1 up, not {buckets!r}")
        self._buckets = buckets
        options, self._vertices = take_vertices(options)
        self._options = Options.parse(options)
        if self._options.split_components:
            raise InputError(
                "finding components takes a job for each round, which no transform can do: "
                "write the rows to files, and use `graphcore run --split-components`"
            )

    def schemas(
        self, graph_id: pa.DataType, vertex: pa.DataType, edge_id: pa.DataType | None = None
    ) -> dict[str, pa.Schema]:
        """Each output table's schema, for an input with these types of id. Python's `int` is `pyarrow.int64()`.

        Raises `InputError` for a type that cannot be an id. A key of several columns is a struct of them. `edge_id`
        is needed just if `edge_id_column` is given.
        """
        if self._options.edge_id_column and edge_id is None:
            raise InputError("with edge_id_column=, the schemas depend on the edges' ids: give their type as edge_id=")
        graph = graph_id if pa.types.is_struct(graph_id) else id_type(graph_id, "graph_id")
        ids = IdTypes(graph, id_type(vertex, "vertex"), id_type(edge_id or pa.null(), "edge_id"))
        return {name: schema(name, ids, self._options) for name in table_names(self._options)}

    def expand(self, batches: beam.PCollection) -> Any:
        _warn_of_partial_panes(batches.windowing)
        names = table_names(self._options)
        splits = [batches | "Split" >> self._splitting(of_vertices=False)]
        if self._vertices is not None:
            splits.append(self._vertex_rows(batches) | "Split vertices" >> self._splitting(of_vertices=True))
        chunks = splits[0].chunks if len(splits) == 1 else [one.chunks for one in splits] | "Both" >> beam.Flatten()
        tables = (
            chunks | "Shuffle" >> Shuffle() | "Analyze" >> beam.FlatMap(_analyze, self._options).with_outputs(*names)
        )
        rejects = (*(one.rejects for one in splits), tables.rejects) | "Rejects" >> beam.Flatten()
        return {name: rejects if name == "rejects" else tables[name] for name in names}

    def _splitting(self, of_vertices: bool) -> beam.PTransform:
        return beam.ParDo(_Split(self._options, self._buckets, of_vertices)).with_outputs("rejects", main="chunks")

    def _vertex_rows(self, batches: beam.PCollection) -> beam.PCollection:
        vertices = self._vertices
        if not isinstance(vertices, beam.PCollection):
            picked = pick_vertices(vertices, self._options)
            require_attributes([picked.columns], self._options, only_of_vertices=True)
            parts = [part.take(pa.arange(0, len(part))) for part in split_by_size(picked.table)]
            vertices = batches.pipeline | "Vertices" >> beam.Create(parts)
        if vertices.windowing.windowfn != batches.windowing.windowfn:
            raise InputError(
                "the vertices must be in the same windows as the edges: pass a PCollection, after the same WindowInto"
            )
        return vertices


def _warn_of_partial_panes(windowing: Windowing) -> None:
    """Warn if a window can fire again without its earlier rows: its verdicts would be on parts of graphs."""
    trigger = windowing.triggerfn
    is_on_time_only = isinstance(trigger, AfterWatermark) and not (trigger.early or trigger.late)
    fires_once = (is_on_time_only or isinstance(trigger, DefaultTrigger)) and not windowing.allowed_lateness.micros
    if not fires_once and windowing.accumulation_mode == AccumulationMode.DISCARDING:
        warnings.warn(
            "a window can fire more than once, and AnalyzeGraphs then sees only the new rows of a graph, so it may "
            "call a graph planar that is not: give WindowInto accumulation_mode=AccumulationMode.ACCUMULATING and "
            "keep each graph's last pane, or use no trigger and no allowed lateness",
            stacklevel=2,
        )


class _Split(beam.DoFn):
    """Turn elements into chunks. Single rows wait, at most until the bundle ends, to be packed together.

    1 and "1" may hash to different buckets, so every bucket is told of all the id types in its window.
    """

    def __init__(self, options: Options, buckets: int, of_vertices: bool = False) -> None:
        self._of_vertices = of_vertices
        self._options = options
        self._buckets = buckets

    def start_bundle(self) -> None:
        self._told: set[tuple[BoundedWindow, IdTypes]] = set()
        self._rows: dict[tuple[BoundedWindow, tuple[str, ...]], list[tuple[object, ...]]] = {}
        self._earliest: dict[BoundedWindow, Timestamp] = {}
        self._num_rows = 0

    def process(
        self,
        element: Any,  # Beam's type check does not take a `Row` for an `object`
        window: BoundedWindow = beam.DoFn.WindowParam,
        time: Timestamp = beam.DoFn.TimestampParam,
    ) -> Iterator[Any]:
        element = as_record(element)
        is_record = isinstance(element, Mapping)
        names = (
            columns_of_record(tuple(element), self._options, "an element", self._of_vertices).all if is_record else ()
        )
        names = tuple(name for name in names if name != ONE_GRAPH)
        values = tuple(map(element.get, names)) if is_record else ()
        if not (values and all(map(is_one_value, values))):
            yield from self._split(element, window, time)
            return
        self._rows.setdefault((window, names), []).append(values)
        self._earliest[window] = min(time, self._earliest.get(window, time))
        self._num_rows += 1
        if self._num_rows >= MAX_WAITING_ROWS:
            yield from self.finish_bundle()

    def finish_bundle(self) -> Iterator[Any]:
        for (window, names), rows in self._rows.items():
            columns = dict(zip(names, zip(*rows, strict=True), strict=True))
            yield from self._split(columns, window, self._earliest[window])
        self.start_bundle()

    def _split(self, batch: object, window: BoundedWindow, time: Timestamp) -> Iterator[Any]:
        picked = (pick_vertices if self._of_vertices else pick_edges)(batch, self._options)
        edges, ids = to_edge_table([picked], self._options)
        edges, rejects = usable_rows(edges, ids, self._options)
        for output in _elements({"rejects": rejects}):
            yield TaggedOutput(output.tag, WindowedValue(output.value, time, (window,)))
        for chunk in itertools.chain(self._type_chunks(edges, ids, window), to_chunks(edges, ids, self._buckets)):
            yield WindowedValue(chunk, time, (window,))

    def _type_chunks(self, edges: pa.Table, ids: IdTypes, window: BoundedWindow) -> Iterator[tuple[int, bytes]]:
        if edges["src"].null_count == edges["dst"].null_count == len(edges):
            ids = ids._replace(vertex=pa.null())
        if ids.edge != pa.null() and edges[EDGE_ID.name].null_count == len(edges):
            ids = ids._replace(edge=pa.null())
        if len(edges) and (window, ids) not in self._told:
            self._told.add((window, ids))
            yield from enumerate([type_chunk(ids, edges.column_names)] * self._buckets)


def _analyze(bucket: tuple[int, Iterable[bytes]], options: Options) -> Iterator[Any]:
    doubts: list[Doubt] = []
    for tables in build_tables(gather(bucket[1], options), options, doubts, large_last=True):
        yield from _elements(tables)
    for doubt in merged(doubts):
        warnings.warn(str(doubt), stacklevel=1)


def _elements(tables: dict[str, pa.Table]) -> Iterator[TaggedOutput]:
    for name, table in tables.items():
        count(totals_of(name, table))
        for part in split_by_size(table):
            # A pickled slice would carry the whole table's buffers.
            yield TaggedOutput(name, part if len(part) == len(table) else part.take(pa.arange(0, len(part))))
