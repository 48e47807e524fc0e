"""A user's pipeline that prints the answers to SQL queries: python queries.py EDGES SERVICE QUERIES FLAGS ..."""

import json
import sys

import apache_beam as beam
from apache_beam.transforms.external import JavaExternalTransform

from graphcore.beam import AnalyzeGraphs

# Python's SqlTransform stands for this class too, but reaches it through one more jar, which not every mirror has.
SQL_TRANSFORM = "org.apache.beam.sdk.extensions.sql.SqlTransform"


def show(row, name):
    print(json.dumps({name: row._asdict()}) + "\n", end="", flush=True)


edges, service, queries, *flags = sys.argv[1:]
with beam.Pipeline(argv=flags) as pipeline:
    tables = pipeline | beam.io.ReadFromParquet(edges, as_rows=True) | AnalyzeGraphs(tables="blocks", output="rows")
    inputs = {name: tables[name] for name in ("verdicts", "blocks")}
    for name, query in json.loads(queries).items():
        answer = inputs | f"Ask {name}" >> JavaExternalTransform(SQL_TRANSFORM, service).query(query)
        answer | f"Show {name}" >> beam.Map(show, name)
