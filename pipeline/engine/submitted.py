"""Where to find a job that was left to run on a cluster, and how to stop it."""

import contextlib
import json
import shlex
import urllib.request
from urllib.parse import quote

from apache_beam.options.pipeline_options import FlinkRunnerOptions, GoogleCloudOptions, PipelineOptions
from apache_beam.runners.runner import PipelineResult

from pipeline.engine.runners import runner_name

LABELS = {"job_id": "job", "console": "console", "stop": "to stop it"}


def whereabouts(result: PipelineResult, options: PipelineOptions) -> dict[str, str]:
    """Return the job's id, its console and the command that stops it, as far as the runner tells them."""
    cloud = options.view_as(GoogleCloudOptions)
    if runner_name(options) == "dataflow" and getattr(result, "has_job", False):
        job, region, project = result.job_id(), cloud.region, cloud.project
        return {
            "job_id": job,
            "console": f"https://console.cloud.google.com/dataflow/jobs/{region}/{job}?project={quote(project)}",
            "stop": shlex.join(
                ["gcloud", "dataflow", "jobs", "cancel", job, f"--region={region}", f"--project={project}"]
            ),
        }
    if runner_name(options) == "flink":
        return _on_flink(options.view_as(FlinkRunnerOptions).flink_master, cloud.job_name)
    return {"job_id": cloud.job_name} if cloud.job_name else {}


def _on_flink(master: str, name: str) -> dict[str, str]:
    address = (master if "://" in master else f"http://{master}").rstrip("/")
    with (
        contextlib.suppress(OSError, ValueError, KeyError),
        urllib.request.urlopen(f"{address}/jobs/overview", timeout=30) as answer,
    ):
        jobs = [job for job in json.load(answer)["jobs"] if job["name"] == name]
        job = max(jobs, key=lambda job: job["start-time"])["jid"]
        stop = shlex.join(["curl", "-X", "PATCH", f"{address}/jobs/{job}"])
        return {"job_id": job, "console": f"{address}/#/job/{job}/overview", "stop": stop}
    return {"job_id": name, "console": address}


def as_lines(facts: dict[str, str]) -> list[str]:
    return [f"{LABELS[name]}: {value}" for name, value in facts.items()]
