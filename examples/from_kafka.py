"""Follow a table of edges through Debezium's events on a Kafka topic, and print the verdicts of graphs that change.

    python examples/from_kafka.py --bootstrap-servers HOST:PORT --topic grid.public.lines [Beam's options]

The table has the primary key `id`, a text `graph_id`, and whole numbers `src` and `dst`.
"""

import argparse
import json
import logging
from typing import Any, NamedTuple

import apache_beam as beam
from apache_beam.io.kafka import ReadFromKafka
from apache_beam.options.pipeline_options import PipelineOptions

from graphcore.beam import AnalyzeGraphs


def print_verdict(verdict: NamedTuple, window: Any = beam.DoFn.WindowParam) -> None:
    line = json.dumps(verdict._asdict() | {"window_end": window.end.to_rfc3339()}, default=str)
    print(line + "\n", end="", flush=True)  # One write keeps the lines of several threads apart.


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__, allow_abbrev=False)
    parser.add_argument("--bootstrap-servers", required=True)
    parser.add_argument("--topic", required=True)
    parser.add_argument("--window-seconds", type=int, default=60)
    parser.add_argument("--expansion-service", help="HOST:PORT. Without it, Beam downloads one and starts it with Java")
    arguments, beam_flags = parser.parse_known_args()

    read = ReadFromKafka(
        # The table is the sum of all its events, so a new job must start at the topic's beginning.
        consumer_config={"bootstrap.servers": arguments.bootstrap_servers, "auto.offset.reset": "earliest"},
        topics=[arguments.topic],
        # Windows go by the time of reading, so they also close while the topic is idle. The order of the changes
        # comes from the log positions in the events.
        timestamp_policy=ReadFromKafka.processing_time_policy,
        expansion_service=arguments.expansion_service,
    )
    analyze = AnalyzeGraphs(
        feed="debezium", key_column="id", cumulative=True, output="rows", id_types={"graph_id": str, "vertex": int}
    )
    with beam.Pipeline(options=PipelineOptions(beam_flags, streaming=True)) as pipeline:
        tables = (
            pipeline
            | read
            | beam.Values()  # A tombstone's value is None, which the analysis skips.
            | beam.WindowInto(beam.window.FixedWindows(arguments.window_seconds))
            | analyze.with_exception_handling()
        )
        tables["verdicts"] | beam.Map(print_verdict)
        tables["errors"] | beam.Map(lambda error: logging.warning("This message cannot be read: %s", error))


if __name__ == "__main__":
    main()
