"""Start servers for a test, and end exactly those."""

import contextlib
import os
import signal
import site
import socket
import subprocess
import sys
import time

from graphs import ROOT

TOOLS = ROOT / "build" / "cluster"


def require_isolation():
    assert [name for _, name in socket.if_nameindex() if name.startswith(("eth", "en", "wl"))] == [], "run through make"


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def is_listening(port, address="127.0.0.1"):
    with socket.socket() as client:
        return client.connect_ex((address, port)) == 0


def wait_for(condition, what, seconds=120):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.05)
    return value


def kill(process):
    """With its children, which share its process group."""
    with contextlib.suppress(ProcessLookupError):
        os.killpg(process.pid, signal.SIGKILL)
    process.wait()


@contextlib.contextmanager
def running(command, log, **settings):
    with open(log, "ab") as output:
        process = subprocess.Popen(
            list(map(str, command)), stdout=output, stderr=output, start_new_session=True, **settings
        )
    try:
        yield process
    finally:
        kill(process)


def worker_python(folder, wheel):
    """An environment that borrows our dependencies, but has the package from the wheel and not from the checkout."""
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", folder], check=True)
    [packages] = folder.glob("lib/*/site-packages")
    subprocess.run([sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--target", packages, wheel], check=True)
    (packages / "dependencies.pth").write_text(site.getsitepackages()[0])
    python = folder / "bin" / "python"
    where = subprocess.check_output(
        [python, "-c", "import graphcore; print(graphcore.__file__)"], cwd=folder, text=True
    )
    assert where.startswith(str(folder))
    return python
