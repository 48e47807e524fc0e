"""Following a job on a job server, and the one line that a failure gets."""

import contextlib
from concurrent.futures import ThreadPoolExecutor

import apache_beam as beam
import grpc
import pytest
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.portability.api import beam_job_api_pb2 as api
from apache_beam.portability.api import beam_job_api_pb2_grpc as api_grpc

from graphcore import GraphcoreError, InputError
from pipeline.runtime import runners
from pipeline.runtime.failures import explained_failures
from pipeline.runtime.launcher import Launcher
from pipeline.settings import RunOptions
from pipeline.storage import StorageError


class JobServer(api_grpc.JobServiceServicer):
    """Like Prism, it lets a job be followed before it is run. It notes which calls came with a deadline."""

    def __init__(self, breaks_off=False):
        self.breaks_off, self.has_deadline = breaks_off, {}

    def note(self, name, context):
        self.has_deadline[name] = (context.time_remaining() or 1e99) < 1e9

    def DescribePipelineOptions(self, request, context):
        return api.DescribePipelineOptionsResponse()

    def Prepare(self, request, context):
        self.note("prepare", context)
        return api.PrepareJobResponse(preparation_id="job")

    def Run(self, request, context):
        return api.RunJobResponse(job_id="job")

    def GetStateStream(self, request, context):
        self.note("states", context)
        yield api.JobStateEvent(state=api.JobState.RUNNING)
        if self.breaks_off:
            context.abort(grpc.StatusCode.UNAVAILABLE, "Socket closed")
        yield api.JobStateEvent(state=api.JobState.DONE)

    def GetMessageStream(self, request, context):
        self.note("messages", context)
        yield from ()


@contextlib.contextmanager
def serving(service):
    server = grpc.server(ThreadPoolExecutor(4))
    api_grpc.add_JobServiceServicer_to_server(service, server)
    port = server.add_insecure_port("127.0.0.1:0")
    server.start()
    try:
        yield f"--job_endpoint=127.0.0.1:{port}"
    finally:
        server.stop(0).wait()


def follow(*flags):
    launcher = Launcher([*flags, "--environment_type=EXTERNAL", "--environment_config=127.0.0.1:1"], RunOptions())
    with launcher.started(lambda pipeline: pipeline | beam.Impulse()) as result:
        return result.wait_until_finish()


@pytest.mark.parametrize("runner", ["PrismRunner", "PortableRunner", "FlinkRunner", "SparkRunner"])
@pytest.mark.parametrize("flags", [[], ["--streaming", "--job_server_timeout=60"]])
@pytest.mark.slow
def test_the_timeout_is_for_submitting_and_not_for_the_job(runner, flags):
    with serving(service := JobServer()) as endpoint:
        assert follow(f"--runner={runner}", endpoint, *flags) == "DONE"
    assert service.has_deadline == {"prepare": True, "states": False, "messages": False}


@pytest.mark.slow
def test_a_job_server_that_is_not_there():
    with serving(JobServer()) as endpoint:
        pass
    with pytest.raises(GraphcoreError, match=r"did not answer.*--job_server_timeout"):
        follow("--runner=PortableRunner", endpoint, "--job_server_timeout=1")


def test_a_job_server_that_breaks_off():
    with serving(JobServer(breaks_off=True)) as endpoint, pytest.raises(GraphcoreError) as failure:
        follow("--runner=PortableRunner", endpoint)
    assert "failed: a call to the runner ended with UNAVAILABLE: Socket closed (" in str(failure.value)


def told(error):
    with pytest.raises(GraphcoreError) as failure, explained_failures():
        raise error
    return type(failure.value), str(failure.value)


PYTHON = 'Traceback (most recent call last):\n  File "a.py", line 1, in f\n    g()\n    ^^^\n'
JAVA = "\n\tat org.apache.Task.run(Task.java:12)\n\t... 3 more\n"
RPC = (
    '<_MultiThreadedRendezvous of RPC that terminated with:\n\tstatus = StatusCode.CANCELLED\n\tdetails = "hung up"\n'
    '\tdebug_error_string = "UNKNOWN:Error {grpc_status:1}"\n>'
)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("no slots\nare free\n", "RuntimeError: no slots are free"),
        (f"JobException: failed{JAVA}Caused by: A: b{JAVA}Caused by: IOException: full{JAVA}", "IOException: full"),
        (f"TimeoutException: no heartbeat{JAVA}", "RuntimeError: TimeoutException: no heartbeat"),
        (f"bundle failed:{PYTHON}KeyError: 1\n\nDuring handling:\n\n{PYTHON}OSError: a\nb\n\n", "OSError: a b"),
        (f"A{JAVA}Caused by: B: {PYTHON}KeyError: 'x' [while running 'Read']\n{JAVA}", "KeyError: 'x'"),
        (f"A{JAVA}Caused by: B: {PYTHON}MemoryError\n{JAVA}", "MemoryError"),
        (f"{PYTHON}Rendezvous: {RPC}\n", "Rendezvous: a call to the runner ended with CANCELLED: hung up"),
    ],
)
def test_a_failures_line_gives_its_cause(text, cause):
    assert told(RuntimeError(text)) == (GraphcoreError, f"the job failed: {cause} (--verbose shows Beam's log)")


@pytest.mark.parametrize(
    ("kind", "told_as"), [(GraphcoreError, GraphcoreError), (InputError, InputError), (StorageError, InputError)]
)
def test_our_own_errors_come_back_as_they_were(kind, told_as):
    message = "mend it [while running 'Read']"
    from_a_cluster = RuntimeError(f"A{JAVA}Caused by: {PYTHON}{kind.__module__}.{kind.__name__}: {message}\n{JAVA}")
    assert told(kind(message)) == told(from_a_cluster) == (told_as, "mend it")


@pytest.mark.parametrize(
    ("flags", "is_prism"), [([], False), (["--runner=PrismRunner"], True), (["--prism_location={prism}"], True)]
)
def test_a_prism_on_the_path_is_used_only_if_asked_for(tmp_path, monkeypatch, flags, is_prism):
    (prism := tmp_path / "prism").touch(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    options = PipelineOptions([flag.format(prism=prism) for flag in flags])
    assert runners.prepare_to_stream(options) == is_prism
    assert options.get_all_options()["prism_location"] == (str(prism) if is_prism else None)
