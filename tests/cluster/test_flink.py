"""The job on a real Flink cluster: a JobManager, two TaskManagers, and Python workers that have only the wheel."""

import contextlib
import json
import os
import site
import subprocess
import sys
import urllib.request
from types import SimpleNamespace

import growing
import pytest
from graphs import ROOT, SHARED_DATA, assorted, edge_table, needs_collections
from jobs import COMMAND, results_in, run, write
from processes import TOOLS, free_port, is_listening, kill, require_isolation, running, wait_for

pytestmark = pytest.mark.flink
ROME = SHARED_DATA / "rome.parquet"
JAVA_OPENS = [
    f"--add-opens=java.base/{name}=ALL-UNNAMED" for name in ("java.lang", "java.nio", "java.util", "sun.nio.ch")
]
# Flink's start-up scripts, which are not in its Python package, would work these out.
MEMORY = {
    "taskmanager.cpu.cores": 1,
    "taskmanager.memory.task.heap.size": "768m",
    "taskmanager.memory.managed.size": "256m",
    "taskmanager.memory.network.min": "64m",
    "taskmanager.memory.network.max": "64m",
    "taskmanager.memory.framework.heap.size": "128m",
    "taskmanager.memory.framework.off-heap.size": "128m",
    "taskmanager.memory.task.off-heap.size": "256m",
    "taskmanager.memory.jvm-metaspace.size": "512m",
    "taskmanager.memory.jvm-overhead.min": "192m",
    "taskmanager.memory.jvm-overhead.max": "192m",
}


def worker_python(folder):
    """An environment that borrows our dependencies, but has the package from the wheel and not from the checkout."""
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", folder], check=True)
    [packages] = folder.glob("lib/*/site-packages")
    [wheel] = (ROOT / "dist").glob("*.whl")
    subprocess.run([sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--target", packages, wheel], check=True)
    (packages / "dependencies.pth").write_text(site.getsitepackages()[0])
    python = folder / "bin" / "python"
    where = subprocess.check_output(
        [python, "-c", "import graphcore; print(graphcore.__file__)"], cwd=folder, text=True
    )
    assert where.startswith(str(folder))
    return python


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    require_isolation()
    home, rest, pool = tmp_path_factory.mktemp("flink"), free_port(), free_port()
    hosts = ["jobmanager.rpc.address", "jobmanager.bind-host", "rest.address", "rest.bind-address"]
    settings = dict.fromkeys([*hosts, "taskmanager.host", "taskmanager.bind-host"], "127.0.0.1") | MEMORY
    settings |= {"jobmanager.rpc.port": free_port(), "rest.port": rest, "io.tmp.dirs": home}
    settings |= {"taskmanager.numberOfTaskSlots": 2, "taskmanager.load-balance.mode": "SLOTS"}
    settings |= {"heartbeat.interval": 1000, "heartbeat.timeout": 30_000, "restart-strategy.type": "fixed-delay"}
    settings |= {"restart-strategy.fixed-delay.attempts": 2, "restart-strategy.fixed-delay.delay": "5s"}
    (home / "config.yaml").write_text("".join(f"{name}: {value}\n" for name, value in settings.items()))

    def ask(path):
        with urllib.request.urlopen(f"http://127.0.0.1:{rest}/{path}") as answer:
            return json.load(answer)

    with contextlib.ExitStack() as processes:

        def flink(main, *java_flags):
            java = ["java", "-Xmx1g", "-XX:TieredStopAtLevel=1", *JAVA_OPENS, *java_flags]
            command = [*java, "-cp", f"{TOOLS}/flink/pyflink/lib/*", f"org.apache.flink.runtime.{main}", "-c", home]
            return processes.enter_context(running(command, home / "flink.log", cwd=home))

        def task_manager():
            """With a pool of Python workers, which it knows under the name `pool`."""
            address = next(addresses)
            (home / address).write_text(f"127.0.0.1 localhost\n{address} pool\n")
            command = [python, ROOT / "tests" / "cluster" / "worker_pool.py", address, pool]
            environment = os.environ | {"PATH": f"{python.parent}:{os.environ['PATH']}"}
            processes.enter_context(running(command, home / "workers.log", cwd=home, env=environment))
            wait_for(lambda: is_listening(pool, address), "the worker pool")
            return flink("taskexecutor.TaskManagerRunner", f"-Djdk.net.hosts.file={home / address}")

        def keep_two_task_managers():
            managers[:] = [manager for manager in managers if manager.poll() is None]
            managers.extend(task_manager() for _ in range(2 - len(managers)))
            wait_for(lambda: is_listening(rest) and ask("overview")["slots-available"] == 4, "two free TaskManagers")

        managers, addresses = [], (f"127.0.0.{number}" for number in range(2, 9))
        flink("entrypoint.StandaloneSessionClusterEntrypoint")
        python = worker_python(home / "worker")
        flags = [f"--flink_master=127.0.0.1:{rest}", f"--environment_config=pool:{pool}"]
        flags += [f"--flink_job_server_jar={TOOLS}/flink-job-server.jar"]
        yield SimpleNamespace(flags=flags, ask=ask, managers=managers, prepare=keep_two_task_managers)


@contextlib.contextmanager
def submitted(cluster, tmp_path, *arguments, config=ROOT / "configs" / "flink.toml"):
    cluster.prepare()
    command = [*COMMAND, *arguments, "--output", tmp_path / "out", "--config", config, *cluster.flags]
    with running(command, tmp_path / "log") as process:
        yield process


def latest_job(cluster):
    return max(cluster.ask("jobs/overview")["jobs"], key=lambda job: job["start-time"])


@needs_collections
@pytest.mark.parametrize("lose_a_task_manager", [False, True])
def test_rome_gives_the_local_rows(cluster, tmp_path, lose_a_task_manager):
    flags = ["--tables", "witnesses", "--directed"]
    with submitted(cluster, tmp_path, "run", "--input", ROME, *flags, "--buckets", 100) as process:
        if lose_a_task_manager:
            staged = tmp_path / "out" / "_graphcore_staging"
            wait_for(lambda: len(list(staged.glob("*/*"))) > 10 or process.poll() is not None, "the first shards", 300)
            assert not (tmp_path / "out" / "_SUCCESS").exists()
            kill(cluster.managers[0])
        assert process.wait(400) == 0, (tmp_path / "log").read_text()
    job = latest_job(cluster)
    failures = cluster.ask(f"jobs/{job['jid']}/exceptions")["exceptionHistory"]["entries"]
    assert (job["state"], bool(failures)) == ("FINISHED", lose_a_task_manager)
    assert run(ROME, tmp_path / "local", *flags) == 0
    assert results_in(tmp_path / "out") == results_in(tmp_path / "local")
    assert not (tmp_path / "out" / "_graphcore_staging").exists()


def test_a_detached_job_publishes(cluster, tmp_path):
    edges = write(edge_table(assorted(1, 20)), tmp_path / "edges.parquet")
    with submitted(cluster, tmp_path, "run", "--input", edges, "--detach") as process:
        assert process.wait(300) == 0, (tmp_path / "log").read_text()
    wait_for((tmp_path / "out" / "_SUCCESS").exists, "the job")
    assert f"job: {latest_job(cluster)['jid']}\nconsole: http://127.0.0.1" in (tmp_path / "log").read_text()
    assert len(results_in(tmp_path / "out")["verdicts"]) == 20


def test_a_workers_error_comes_back_as_one_line(cluster, tmp_path):
    edges = write(edge_table({1: [(0.5, 1.0)]}), tmp_path / "edges.parquet")
    with submitted(cluster, tmp_path, "run", "--input", edges) as process:
        assert process.wait(300) == 2
    [line] = (tmp_path / "log").read_text().splitlines()
    assert line.startswith(f"graphcore: column 'src' of {edges} has the id 0.5")


def test_a_cumulative_stream(cluster, tmp_path):
    flags = [*growing.FLAGS, "--poll", "1s", "--checkpointing_interval=2000"]
    with submitted(cluster, tmp_path, "stream", "--input", tmp_path / "in", *flags) as process:
        growing.feed(tmp_path, range(4), process.poll)
        wait_for(lambda: len(growing.verdicts(tmp_path)) == 3 or process.poll() is not None, "the windows")
        assert process.poll() is None, (tmp_path / "log").read_text()
    assert growing.verdicts(tmp_path) == [(True, 5), (True, 9), (False, 10)]
