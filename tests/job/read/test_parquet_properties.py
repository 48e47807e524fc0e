"""Random graphs, written as Parquet by each writer in each of its ways, give the rows of the clean table."""

import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from graphs import assorted, edge_table, rows_of, shuffled
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from jobs import results_in, results_of, run

import graphcore
from graphcore.batches.codes import SAMPLE_SIZE
from pipeline.read.listing import list_inputs
from pipeline.read.plan import make_plan
from pipeline.read.reading import read_part
from pipeline.read.source import ROWS_PER_READ
from pipeline.settings import RunOptions

pytestmark = pytest.mark.usefixtures("without_beam")

SPELLINGS = {"integers": int, "short": str, "long": "https://example.org/é/{:070}".format}
ENCODINGS = [
    *(("integers", encoding) for encoding in ["RLE_DICTIONARY", "PLAIN", "DELTA_BINARY_PACKED", "BYTE_STREAM_SPLIT"]),
    *(
        (ids, encoding)
        for ids in ["short", "long"]
        for encoding in ["RLE_DICTIONARY", "PLAIN", "DELTA_BYTE_ARRAY", "DELTA_LENGTH_BYTE_ARRAY"]
    ),
]
codecs = st.sampled_from(["snappy", "zstd", "gzip", "lz4", "brotli"])
group_sizes = st.sampled_from([7, 64, 10**6])


def examples(count):
    return settings(
        max_examples=count,
        derandomize=True,
        database=None,
        deadline=None,
        suppress_health_check=[HealthCheck.too_slow],
    )


@st.composite
def tables(draw, ids):
    """Vertices are renumbered from 0, so that floats hold them and short strings repeat."""
    spell, numbers = SPELLINGS[ids], {}

    def vertex(end):
        return None if end is None else spell(numbers.setdefault(end, len(numbers) % 90))

    graphs = assorted(draw(st.integers(0, 2**32)), draw(st.sampled_from([6, 1, 12])))
    table = edge_table({spell(key): [(vertex(u), vertex(v)) for u, v in edges] for key, edges in graphs.items()})
    return shuffled(table) if draw(st.booleans()) else table


def analysis_of(table, write, rows_per_read=ROWS_PER_READ, sample_size=SAMPLE_SIZE, num_files=1):
    """The job's planning and reading, without the runner, which would take most of the time."""
    with tempfile.TemporaryDirectory() as folder, pytest.MonkeyPatch.context() as patch:
        patch.setattr("pipeline.read.source.ROWS_PER_READ", rows_per_read)
        patch.setattr("graphcore.batches.codes.SAMPLE_SIZE", sample_size)
        size = -(-len(table) // num_files)
        for number in range(num_files):
            write(table[number * size : (number + 1) * size], Path(folder, f"{number}.parquet"))
        plan = make_plan(list_inputs([folder]), RunOptions(input=(folder,), output="unused"))
        read = [edges for parts in plan.reads for part in parts for edges, _ in read_part(*part, plan.ids)]
        # A file's strings may come as a dictionary, so each column is left so only if they all do.
        if len({edges.schema for edges in read}) > 1:
            plain = pa.schema({"graph_id": plan.ids.graph, "src": plan.ids.vertex, "dst": plan.ids.vertex})
            read = [edges.cast(plain) for edges in read]
        return graphcore.analyze(pa.concat_tables(read))


def check(clean, write, **limits):
    found, expected = analysis_of(clean, write, **limits), graphcore.analyze(clean)
    for name in ["verdicts", "blocks", "rejects"]:
        assert rows_of(getattr(found, name)) == rows_of(getattr(expected, name))


small_limits = st.fixed_dictionaries(
    {"rows_per_read": st.integers(16, 100), "sample_size": st.integers(2, 20), "num_files": st.integers(1, 3)}
)


def in_encoding(encoding, **options):
    if encoding != "RLE_DICTIONARY":
        options |= {"use_dictionary": False, "column_encoding": encoding}

    def write(table, path):
        pq.write_table(table, path, **options)
        assert not len(table) or encoding in pq.read_metadata(path).row_group(0).column(1).encodings

    return write


@pytest.mark.parametrize(("ids", "encoding"), ENCODINGS)
@examples(3)
@given(data=st.data(), limits=small_limits)
@pytest.mark.slow
def test_pyarrow(ids, encoding, data, limits):
    options = {
        "compression": codecs | st.just("none"),
        "row_group_size": group_sizes,
        "data_page_version": st.sampled_from(["1.0", "2.0"]),
        "data_page_size": st.sampled_from([None, 32]),
        "write_batch_size": st.sampled_from([5, 1024]),
        "dictionary_pagesize_limit": st.sampled_from([None, 64]),  # beyond it a column goes on without a dictionary
        "write_statistics": st.booleans(),
        "write_page_checksum": st.booleans(),
        "store_schema": st.booleans(),
    }
    check(data.draw(tables(ids)), in_encoding(encoding, **data.draw(st.fixed_dictionaries(options))), **limits)


@pytest.mark.writers
@pytest.mark.parametrize("ids", SPELLINGS)
@examples(4)
@given(data=st.data(), limits=small_limits, codec=codecs, group_size=group_sizes)
@pytest.mark.slow
def test_pandas(ids, data, limits, codec, group_size):
    change = data.draw(st.sampled_from([lambda f: f.astype("category"), lambda f: f.convert_dtypes(), lambda f: f]))
    options = {"compression": codec, "row_group_size": group_size, "index": data.draw(st.booleans())}
    check(data.draw(tables(ids)), lambda table, path: change(table.to_pandas()).to_parquet(path, **options), **limits)


@pytest.mark.writers
@pytest.mark.parametrize("ids", SPELLINGS)
@examples(4)
@given(data=st.data(), limits=small_limits, codec=codecs, group_size=group_sizes, statistics=st.booleans())
@pytest.mark.slow
def test_polars(ids, data, limits, codec, group_size, statistics):
    import polars as pl

    kinds = [pl.Int64, pl.UInt8, pl.Float64] if ids == "integers" else [pl.String, pl.Categorical]
    kind = data.draw(st.sampled_from(kinds))
    options = {"compression": codec, "row_group_size": group_size, "statistics": statistics}
    check(
        data.draw(tables(ids)),
        lambda table, path: pl.from_arrow(table).cast(kind).write_parquet(path, **options),
        **limits,
    )


@pytest.mark.writers
@pytest.mark.parametrize("version", ["V1", "V2"])
@pytest.mark.parametrize("ids", SPELLINGS)
@examples(3)
@given(data=st.data(), limits=small_limits, codec=codecs, dictionary_size=st.sampled_from([1, 1000]))
@pytest.mark.slow
def test_duckdb(ids, version, data, limits, codec, dictionary_size):
    import duckdb

    kind = data.draw(st.sampled_from(["BIGINT", "SMALLINT", "DOUBLE"])) if ids == "integers" else "VARCHAR"
    options = f"PARQUET_VERSION {version}, COMPRESSION {codec}, DICTIONARY_SIZE_LIMIT {dictionary_size}"

    def write(table, path):
        with duckdb.connect().register("edges", table) as database:
            database.sql(f"COPY (SELECT COLUMNS(*)::{kind} FROM edges) TO '{path}' ({options})")

    check(data.draw(tables(ids)), write, **limits)


@pytest.mark.parametrize("encoding", ["RLE_DICTIONARY", "PLAIN", "DELTA_BYTE_ARRAY"])
@pytest.mark.parametrize("rows", [SAMPLE_SIZE, SAMPLE_SIZE + 1, 2 * SAMPLE_SIZE])
@pytest.mark.slow
def test_distinct_strings_around_the_real_sample_size(encoding, rows):
    """The clean table has integers in the same order, so it does not pass through the sample."""
    rng = np.random.default_rng(rows)
    ends = 10**6 + rng.permutation(rows)
    numbers = pa.table({"graph_id": ends % 3, "src": ends, "dst": 10**6 + (ends * 7 + 3) % rows})
    strings = numbers.cast(pa.schema(dict.fromkeys(numbers.column_names, pa.string())))
    found, expected = analysis_of(strings, in_encoding(encoding)), graphcore.analyze(numbers)
    for name in ["verdicts", "blocks"]:
        table = getattr(expected, name)
        assert rows_of(getattr(found, name).cast(table.schema)) == rows_of(table)


@examples(2)
@given(table=tables("short"))
@pytest.mark.slow
def test_the_whole_job(table):
    with tempfile.TemporaryDirectory() as folder:
        for number, encoding in enumerate(["RLE_DICTIONARY", "DELTA_BYTE_ARRAY"]):
            rows = table.take(np.arange(number, len(table), 2))
            in_encoding(encoding, row_group_size=50)(rows, Path(folder, f"{number}.parquet"))
        assert run(f"{folder}/*.parquet", Path(folder, "out"), "--buckets", 2) == 0
        assert results_in(Path(folder, "out")) == results_of(table)


@pytest.mark.slow
def test_a_row_group_beyond_the_real_size_of_a_read():
    rng = np.random.default_rng(0)
    numbers = {name: rng.integers(0, 9, ROWS_PER_READ + 1) for name in ["graph_id", "src", "dst"]}
    numbers["dst"][-1] = 9  # the one row of the second read has a vertex of its own
    clean = pa.table({name: pa.array(values).cast(pa.string()) for name, values in numbers.items()})
    check(clean, in_encoding("DELTA_LENGTH_BYTE_ARRAY", row_group_size=2 * ROWS_PER_READ))
