"""The job files in configs/."""

import pytest
from graphs import ROOT

from graphcore.batches.chunks import bucket_count
from pipeline import job_files, settings
from pipeline.engine import runners


@pytest.mark.parametrize("path", sorted((ROOT / "configs").iterdir()), ids=lambda path: path.name)
def test_each_job_file_loads(path):
    kind = settings.StreamOptions if path.stem == "streaming" else settings.RunOptions
    options, flags = job_files.load(kind, {"config": str(path)}, [])
    assert options.input
    assert options.output
    runner = runners.runner_name(runners.beam_options(flags, options))
    assert runner == {"streaming": "", "local": "", "scheduled": ""}.get(path.stem, path.stem)


def test_a_billion_edges_need_no_tuning():
    assert bucket_count(0) == bucket_count(10) == 1
    assert 100 < bucket_count(10**9) < 1000
