"""Two attempts at publishing one run, interleaved at the calls to storage."""

import itertools
from collections import Counter

import pytest
from graphs import K5, edge_table
from storages import Stepped, before_storage_calls

import graphcore
from graphcore.edges.id_types import IdTypes
from pipeline import storage
from pipeline.settings import RunOptions
from pipeline.storage import files
from pipeline.storage.stores import store_for
from pipeline.write.claim import claimed
from pipeline.write.manifest import describe_run, read_manifest
from pipeline.write.publishing import output_schemas, publish
from pipeline.write.staging import TaskReport

RESULTS = graphcore.analyze(edge_table({1: K5}))
SCHEMAS = output_schemas(IdTypes(*RESULTS.rejects.select(["graph_id", "src"]).schema.types), RunOptions())


def attempts(output, count):
    """Each has shards of its own, as when a runner has repeated the work too. Gives the run's id as well."""
    with claimed(output) as staging:
        all_receipts = [
            [staging.write([{"verdicts": RESULTS.verdicts}]), TaskReport(totals=Counter())] for _ in range(count)
        ]
    run = describe_run(RunOptions(), [])
    return staging.run_id, [lambda own=own: publish(staging, own, SCHEMAS, lambda: run) for own in all_receipts]


def results_listed(output):
    return {name for file in storage.list_files(output) if "_staging" not in (name := file.path[len(output) + 1 :])}


def assert_whole(output, run_id):
    manifest = read_manifest(output)
    shards = {f"{name}/{file}" for name, table in manifest["tables"].items() for file in table["files"]}
    assert (manifest["run_id"], results_listed(output)) == (run_id, {"_SUCCESS", "_manifest.json", *shards})


def assert_attempts_can_overlap(output, step=1, rival_calls=(10**9,)):
    """One attempt is held before each of its calls in turn, while its rival makes so many. Each run replaces the last.

    Once one has succeeded a runner may kill the other, so from then on the output must be whole after every call.
    """
    attempts(output, 1)[1][0]()
    with before_storage_calls(Stepped.hook, store=store_for(output)), pytest.MonkeyPatch.context() as patch:
        for module in (storage, files):
            patch.setattr(module, "in_parallel", lambda place, call, items: list(map(call, items)))
        for calls in itertools.count(step=step):
            for count in rival_calls:
                run_id, works = attempts(output, 2)
                held, rival = map(Stepped, works)
                held.advance(calls)
                was_alone = held.is_done
                rival.advance(count)
                last = held if rival.is_done else rival
                if last is rival:
                    held.advance()
                assert_whole(output, run_id)
                listed = results_listed(output)
                while not last.is_done:
                    last.advance(1)
                    assert results_listed(output) == listed
                assert (held.error, rival.error) == (None, None)
                assert not storage.list_files(f"{output}/_graphcore_staging")
            if was_alone:
                break
    assert calls > 25
