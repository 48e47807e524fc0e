"""A stream in this process, against a clock of our own."""

import os

import pyarrow.parquet as pq
from apache_beam.options.pipeline_options import PipelineOptions
from jobs import NEW_YEAR, results_in, write

from pipeline.output.claim import claimed
from pipeline.settings import StreamOptions
from pipeline.stream.batches import Batches
from pipeline.stream.folder import StreamFolder
from pipeline.stream.journal import Journal

FIRST, SECOND, THIRD = (f"20260101T000{minute}00Z" for minute in range(3))
START = int(NEW_YEAR.timestamp())
BEAM_OPTIONS = PipelineOptions([])


class Stream:
    def __init__(self, folder, **options):
        self.inbox, self.out, self.now = folder / "in", folder / "out", START + 86_400
        self.inbox.mkdir(parents=True, exist_ok=True)
        defaults = {"window": 60, "time_column": "time", "delay": 10, "threads": 1}
        self.options = StreamOptions(input=(str(self.inbox),), output=str(self.out), **defaults | options)
        self.restart()

    def restart(self):
        with claimed(str(self.out)) as staging:
            self.folder = StreamFolder(staging)
            self.options = self.folder.begin(self.options)
            Journal(self.folder).migrate()
            self.batches = Batches(self.options, self.folder, BEAM_OPTIONS, lambda: self.now)
            self.watcher = self.batches.watcher

    def drop(self, name, content):
        path = self.inbox / name
        path.write_bytes(content) if isinstance(content, bytes) else write(content, path)
        os.utime(path, (self.now, self.now))

    def take_in(self):
        self.watcher.poll(self.batches.read)

    def step(self, seconds_later=1):
        self.now += seconds_later
        self.batches.step()

    def poll(self, seconds_later=1):
        """Returns the number of edges of each graph in each published window."""
        self.step(seconds_later)
        verdicts = {folder.name: results_in(folder)["verdicts"] for folder in sorted(self.out.glob("2*"))}
        return {
            name: [row["num_edges"] + row["num_duplicate_edges"] for row in rows] for name, rows in verdicts.items()
        }

    def rejects(self):
        return pq.read_table(self.out / "rejects")["reason"].to_pylist()

    def kept_files(self):
        return [path for path in (self.out / "_graphcore_stream").rglob("*") if path.is_file()]
