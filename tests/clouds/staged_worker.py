"""Run a pipeline that was staged for Dataflow, with the options that its workers would get."""

import json
import sys
from pathlib import Path

import google.auth
from apache_beam.io.filesystems import FileSystems
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.portability.api import beam_runner_api_pb2
from apache_beam.runners.portability.fn_api_runner import FnApiRunner
from apache_beam.transforms.environments import EmbeddedPythonEnvironment

google.auth.default = lambda *_, **__: sys.exit("credentials were looked for")
staged = Path(sys.argv[1])
pipeline = beam_runner_api_pb2.Pipeline.FromString((staged / "pipeline.pb").read_bytes())
for environment in pipeline.components.environments.values():
    environment.CopyFrom(EmbeddedPythonEnvironment.default().to_runner_api(None))
recorded = json.loads((staged / "job.json").read_text())["environment"]["sdkPipelineOptions"]["options"]
FileSystems.set_options(PipelineOptions.from_dictionary(recorded))
FnApiRunner().run_via_runner_api(pipeline, PipelineOptions([])).wait_until_finish()
