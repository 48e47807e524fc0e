"""S3 against a server on loopback, and Dataflow's job description. No test may reach further or find credentials."""

import json
import socket
import tomllib

import boto3
import google.auth
import pyarrow.csv
import pytest
from apache_beam.runners.dataflow.internal import apiclient
from graphs import K5, ROOT, assorted, edge_table
from jobs import graphcore_main, results_in, results_of, run, write
from moto.server import ThreadedMotoServer

import graphcore


@pytest.fixture(autouse=True)
def no_outside_world(monkeypatch):
    resolve, attempts = socket.getaddrinfo, []

    def only_loopback(host, *rest, **keywords):
        if host != "127.0.0.1":
            attempts.append(host)
            raise OSError(f"a test tried to reach {host}")
        return resolve(host, *rest, **keywords)

    monkeypatch.setattr(socket, "getaddrinfo", only_loopback)
    monkeypatch.setattr(google.auth, "default", lambda *_, **__: attempts.append("credentials"))
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    for name in ("AWS_CONFIG_FILE", "AWS_SHARED_CREDENTIALS_FILE"):
        monkeypatch.setenv(name, "/nonexistent")
    yield
    assert attempts == []


@pytest.fixture
def s3(monkeypatch):
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    url = "http://{}:{}".format(*server.get_host_and_port())
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    client = boto3.client("s3", "us-east-1", endpoint_url=url, aws_access_key_id="a", aws_secret_access_key="b")
    client.create_bucket(Bucket="graphs")
    yield (
        client,
        [f"--s3_endpoint_url={url}", "--s3_access_key_id=a", "--s3_secret_access_key=b", "--s3_region_name=us-east-1"],
    )
    server.stop()


def test_reading_and_publishing_on_s3(tmp_path, s3, capsys):
    client, flags = s3
    table = edge_table(assorted(1, 40))
    client.upload_file(str(write(table[:300], tmp_path / "a", row_group_size=100)), "graphs", "in [1]/x/a.parquet")
    pyarrow.csv.write_csv(table[300:], tmp_path / "b")
    client.upload_file(str(tmp_path / "b"), "graphs", "in [1]/b.csv")
    client.put_object(Bucket="graphs", Key="in [1]2/decoy.parquet", Body=b"PAR1")
    client.put_object(Bucket="graphs", Key="out/notes.txt", Body=b"mine")
    paths = ["s3://graphs/in [1]", "s3://graphs/out/"]
    assert run(*paths, *flags) == 2
    assert run("s3://graphs/in*/x/*.parquet", paths[1], *flags, "--overwrite", "--tables=edges", "--buckets=3") == 0
    assert run(*paths, *flags, "--overwrite", "--buckets=2") == 0
    assert graphcore_main("verify", "--input", paths[0], "--output", paths[1], *flags) == 0
    capsys.readouterr()
    assert run(*paths, *flags, "--skip-unchanged") == 0
    assert "unchanged" in capsys.readouterr().out

    for entry in client.list_objects_v2(Bucket="graphs", Prefix="out/")["Contents"]:
        (tmp_path / entry["Key"]).parent.mkdir(parents=True, exist_ok=True)
        client.download_file("graphs", entry["Key"], str(tmp_path / entry["Key"]))
    assert results_in(tmp_path / "out") == results_of(table)
    names = {path.name for path in (tmp_path / "out").iterdir()}
    assert names == {"_SUCCESS", "_manifest.json", "notes.txt", "verdicts", "blocks", "rejects"}
    assert run("s3://graphs/nothing", "s3://graphs/other", *flags) == 2
    assert run(paths[0], "s3://no-such-bucket/out", *flags) == 1


@pytest.mark.parametrize("command", [["run"], ["stream", "--window", "1h"]], ids=["batch", "streaming"])
def test_dataflows_job_description(tmp_path, monkeypatch, command):
    """Beam's dry run builds what it would submit. The edges and the output are local, the buckets only names."""
    jobs, describe = [], apiclient.Job.__init__
    monkeypatch.setattr(apiclient.Job, "__init__", lambda job, *rest: jobs.append(job) or describe(job, *rest))
    monkeypatch.chdir(tmp_path)
    config = ROOT / "configs" / "dataflow.toml"
    wheel = tmp_path / tomllib.loads(config.read_text())["beam"]["extra_package"]
    wheel.parent.mkdir()
    wheel.touch()
    assert wheel.name.startswith(f"beam_graphcore-{graphcore.__version__}-")
    paths = ["--input", write(edge_table({1: K5}), tmp_path / "edges.parquet"), "--output", "out"]
    assert graphcore_main(*command, *paths, "--config", config, "--detach", "--dry_run=true") == 0

    jobs[0].proto.environment = apiclient.Environment([], jobs[0].options, "8", "gs://my-bucket/temp/job").proto
    description, components = json.loads(jobs[0].json()), jobs[0].proto_pipeline.components
    assert description["type"] == ("JOB_TYPE_BATCH" if command == ["run"] else "JOB_TYPE_STREAMING")
    assert description["environment"]["workerPools"][0]["machineType"] == "n2-standard-4"
    assert wheel.name in str(components.environments)
    [shuffle] = [step for step in components.transforms.values() if step.unique_name == "Graphs/Shuffle/Group"]
    [chunks] = shuffle.inputs.values()
    pair = components.coders[components.pcollections[chunks].coder_id]
    coders = [components.coders[part].spec.urn for part in pair.component_coder_ids]
    assert coders == ["beam:coder:varint:v1", "beam:coder:bytes:v1"]
