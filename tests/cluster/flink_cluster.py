"""A real Flink cluster: a JobManager, two TaskManagers, and Python workers that have only the wheel."""

import contextlib
import json
import os
import urllib.request
from types import SimpleNamespace

from graphs import ROOT
from processes import TOOLS, free_port, is_listening, require_isolation, running, wait_for, worker_python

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


@contextlib.contextmanager
def flink_cluster(home, java_flags=("-XX:TieredStopAtLevel=1",)):
    """By default Java starts fast, and stays slow."""
    require_isolation()
    rest, pool = free_port(), free_port()
    hosts = ["jobmanager.rpc.address", "jobmanager.bind-host", "rest.address", "rest.bind-address"]
    settings = dict.fromkeys([*hosts, "taskmanager.host", "taskmanager.bind-host"], "127.0.0.1") | MEMORY
    settings |= {"jobmanager.rpc.port": free_port(), "rest.port": rest, "io.tmp.dirs": home}
    settings |= {"taskmanager.numberOfTaskSlots": 2, "taskmanager.load-balance.mode": "SLOTS"}
    settings |= {"heartbeat.interval": 1000, "heartbeat.timeout": 30_000, "restart-strategy.type": "fixed-delay"}
    settings |= {"restart-strategy.fixed-delay.attempts": 2, "restart-strategy.fixed-delay.delay": "5s"}
    (home / "config.yaml").write_text("".join(f"{name}: {value}\n" for name, value in settings.items()))

    def ask(path, method="GET"):
        with urllib.request.urlopen(urllib.request.Request(f"http://127.0.0.1:{rest}/{path}", method=method)) as answer:
            return json.load(answer)

    with contextlib.ExitStack() as processes:

        def flink(main, *more_flags):
            java = ["java", "-Xmx1g", *java_flags, *JAVA_OPENS, *more_flags]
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
        python = worker_python(home / "worker", *(ROOT / "dist").glob("*.whl"))
        flags = [f"--flink_master=127.0.0.1:{rest}", f"--environment_config=pool:{pool}"]
        flags += [f"--flink_job_server_jar={TOOLS}/flink-job-server.jar"]
        yield SimpleNamespace(flags=flags, ask=ask, managers=managers, prepare=keep_two_task_managers)
