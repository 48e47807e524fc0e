"""What a run asks of an object store: python benchmarks/many_files.py [FILES]. It needs the extra `test-clouds`."""

import contextlib
import io
import sys
import time
from collections.abc import Callable

import emulators
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from apache_beam.io.filesystems import FileSystems
from apache_beam.options.pipeline_options import PipelineOptions
from measuring import print_table

from pipeline import storage
from pipeline.cli import main

ROWS_PER_FILE = 400


def small_file(number: int) -> bytes:
    ends, sink = np.random.default_rng(number).integers(0, 300, (2, ROWS_PER_FILE)), io.BytesIO()
    pq.write_table(pa.table({"graph_id": np.full(ROWS_PER_FILE, number), "src": ends[0], "dst": ends[1]}), sink)
    return sink.getvalue()


def upload(folder: str, count: int) -> int:
    """Returns the bytes. All of them are needed."""

    def put(number: int) -> int:
        storage.write_bytes(f"{folder}/part-{number:05}.parquet", data := small_file(number))
        return len(data)

    return sum(storage.in_parallel(folder, put, range(count)))


def measure(start: Callable[[], contextlib.AbstractContextManager[emulators.Emulator]], count: int) -> list[str]:
    with start() as store:
        FileSystems.set_options(PipelineOptions(store.flags))
        needed, started = upload(f"{store.root}/in", count), time.monotonic()
        with emulators.traffic() as seen, contextlib.redirect_stdout(sys.stderr):
            if main(["run", "--input", f"{store.root}/in", "--output", f"{store.root}/out", *store.flags]):
                sys.exit("the run failed")
        figures = [f"{seen['requests'] / count:.2f}", f"{seen['bytes'] / needed:.2f}"]
        return [start.__name__, *figures, f"{time.monotonic() - started:.0f}"]


if __name__ == "__main__":
    files = int(sys.argv[1]) if sys.argv[1:] else 10_000
    header = ["", "requests a file", "bytes fetched, over the files' size", "seconds"]
    print_table(
        f"A run on {files:,} small Parquet files",
        header,
        (measure(one, files) for one in (emulators.gcs, emulators.s3)),
    )
