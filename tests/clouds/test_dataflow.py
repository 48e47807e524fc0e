"""The job as it would be submitted to Dataflow: staged on a fake GCS, with the call that creates it stubbed."""

import json
import os
import subprocess
import tomllib
from pathlib import Path
from types import SimpleNamespace

import pytest
from apache_beam.internal.gcp import auth
from apache_beam.portability.api import beam_runner_api_pb2
from apache_beam.runners.dataflow.internal import apiclient
from graphs import K5, ROOT, edge_table
from jobs import graphcore_main, refusal, results_in, results_of
from processes import worker_python
from test_commands import fetched, put

from graphcore import __version__
from pipeline import storage
from pipeline.runtime import plan_files

CONFIG = ROOT / "configs" / "dataflow.toml"
pytestmark = pytest.mark.parametrize("place", ["gcs"], indirect=True)


@pytest.fixture
def submit(place, tmp_path, monkeypatch):
    jobs = []

    def create(client, job):
        jobs.append(job)
        return SimpleNamespace(id="2026-01-01-42", current_state=None)

    def submitted(*command):
        paths = ["--input", f"{place.root}/in", "--output", f"{place.root}/out"]
        job_file = tmp_path / "job.toml"
        job_file.write_text(
            CONFIG.read_text().replace("my-bucket", "graphs") + "use_public_ips = false\ndry_run = false\n"
        )
        assert graphcore_main(*command, *paths, "--config", job_file, "--detach", *place.flags) == 0
        return jobs.pop()

    monkeypatch.setattr(apiclient.DataflowApplicationClient, "submit_job_description", create)
    monkeypatch.setattr(auth, "get_service_credentials", lambda options: None)  # Beam's own checks ignore --no_auth
    monkeypatch.chdir(tmp_path)
    [wheel] = (ROOT / "dist").glob("*manylinux*.whl")
    (named := Path(tomllib.loads(CONFIG.read_text())["beam"]["extra_package"])).parent.mkdir()
    assert named.name.split("-")[:2] == wheel.name.split("-")[:2]
    named.symlink_to(wheel)
    put(edge_table({1: K5, 2: K5[1:]}), f"{place.root}/in/a.parquet")
    return submitted


def staged_pipeline(job):
    return storage.read_bytes(f"{job.google_cloud_options.staging_location}/pipeline.pb")


@pytest.mark.parametrize("command", [["run"], ["stream", "--window", "1h"]], ids=["batch", "streaming"])
def test_the_description_and_what_is_said_of_the_job(submit, capsys, command):
    job = submit(*command)
    description = json.loads(job.json())
    assert description["type"] == ("JOB_TYPE_BATCH" if command == ["run"] else "JOB_TYPE_STREAMING")
    [pool] = description["environment"]["workerPools"]
    assert (pool["machineType"], pool["ipConfiguration"]) == ("n2-standard-4", "WORKER_IP_PRIVATE")
    components = beam_runner_api_pb2.Pipeline.FromString(staged_pipeline(job)).components
    [shuffle] = [step for step in components.transforms.values() if step.unique_name == "GroupByGraph/Shuffle/Group"]
    [chunks] = shuffle.inputs.values()
    pair = components.coders[components.pcollections[chunks].coder_id]
    coders = [components.coders[part].spec.urn for part in pair.component_coder_ids]
    assert coders == ["beam:coder:varint:v1", "beam:coder:bytes:v1"]
    assert capsys.readouterr().out.splitlines()[1:] == [
        "job: 2026-01-01-42",
        "console: https://console.cloud.google.com/dataflow/jobs/europe-west1/2026-01-01-42?project=my-project",
        "to stop it: gcloud dataflow jobs cancel 2026-01-01-42 --region=europe-west1 --project=my-project",
    ]


def test_the_staged_pipeline_runs_where_there_is_only_the_staged_wheel(submit, place, tmp_path, monkeypatch):
    monkeypatch.setattr(plan_files, "LARGEST_INLINE", 0)
    job = submit("run")
    staged = fetched(job.google_cloud_options.staging_location, tmp_path / "staged")
    (staged / "job.json").write_text(job.json())
    assert not storage.stat(f"{place.root}/out/_SUCCESS")
    [wheel] = staged.glob("*.whl")
    command = [worker_python(tmp_path / "worker", wheel), Path(__file__).with_name("staged_worker.py"), staged]
    subprocess.run(command, check=True, env=os.environ | {"TZ": "AEST-10AEDT,M10.1.0,M4.1.0"})
    assert results_in(fetched(f"{place.root}/out", tmp_path / "out")) == results_of(edge_table({1: K5, 2: K5[1:]}))


def test_a_dry_run_leaves_a_submitted_job_its_folder(submit, place, tmp_path):
    submit("run")
    before = storage.list_files(place.root)
    paths = ["--input", f"{place.root}/in", "--output", f"{place.root}/out"]
    assert graphcore_main("run", *paths, "--config", tmp_path / "job.toml", "--dry_run", *place.flags) == 0
    assert storage.list_files(place.root) == before


@pytest.mark.parametrize(
    ("package", "local", "cause"),
    [
        (None, [], "lack graphcore"),
        ("0.1.0-cp311-cp311-manylinux2014_x86_64", [], "is version 0.1.0"),
        (f"{__version__}-cp39-cp39-manylinux2014_x86_64", [], "need a wheel for cp3"),
        (f"{__version__}-cp311-cp311-macosx_11_0_arm64", [], "on Linux"),
        (None, ["--vertices", "nodes.csv"], "cannot reach"),
    ],
)
def test_a_job_that_cannot_work_is_not_submitted(submit, place, tmp_path, capsys, package, local, cause):
    (wheel := tmp_path / f"beam_graphcore-{package}.whl").touch()
    flags = ["--runner=DataflowRunner", *([f"--extra_package={wheel}"] if package else []), *local, *place.flags]
    assert cause in refusal(capsys, f"{place.root}/in", f"{place.root}/out", *flags)
    assert not storage.list_files(f"{place.root}/out")
