"""Every back end, on loopback. No test may reach further or find credentials."""

import socket
import uuid

import emulators
import google.auth
import hdfs
import pytest
from apache_beam.io.filesystems import FileSystems
from apache_beam.io.hadoopfilesystem_test import FakeHdfs, FakeHdfsError
from apache_beam.options.pipeline_options import PipelineOptions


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
    yield
    assert attempts == []


class Hdfs(FakeHdfs):
    """Beam's fake, with what it leaves out: folders that hold only their own entries, and a rename that can refuse."""

    def status(self, path, strict=True):
        return super().status(path.rstrip("/"), strict)

    def makedirs(self, path):
        while path and path not in self.files:
            super().makedirs(path)
            path = path.rpartition("/")[0]

    def write(self, path):
        self.makedirs(path.rpartition("/")[0])
        return super().write(path)

    def list(self, path, status=False):
        path = path.rstrip("/")
        if self.status(path)["type"] != "DIRECTORY":
            raise FakeHdfsError(f"{path} is not a directory")
        children = [name for name in list(self.files) if name.rpartition("/")[0] == path]
        return [(name.rpartition("/")[2], self.status(name)) for name in children]

    def rename(self, source, target):
        if source not in self.files or target in self.files or target.rpartition("/")[0] not in self.files:
            raise FakeHdfsError(f"Unable to rename {source}")
        self.files[target] = self.files.pop(source)

    def delete(self, path, recursive=False):
        if any(name.startswith(f"{path}/") for name in list(self.files)):
            raise FakeHdfsError(f"{path} is non empty")
        return self.files.pop(path, None) is not None


@pytest.fixture(scope="session")
def s3():
    with emulators.s3() as emulator:
        yield emulator


@pytest.fixture(scope="session")
def gcs():
    with emulators.gcs() as emulator:
        yield emulator


@pytest.fixture
def hadoop(monkeypatch):
    fake = Hdfs()
    monkeypatch.setattr(hdfs, "InsecureClient", lambda *_, **__: fake)
    return emulators.Emulator(
        "hdfs://graphs", ["--hdfs_host=127.0.0.1", "--hdfs_port=1", f"--hdfs_user={uuid.uuid4()}"]
    )


@pytest.fixture
def local(tmp_path):
    return emulators.Emulator(str(tmp_path), [])


@pytest.fixture(params=["local", "s3", "gcs", "hadoop"])
def place(request):
    """A new folder, with a name that would be mangled by anything that takes it for a pattern or a URL."""
    emulator = request.getfixturevalue(request.param)
    FileSystems.set_options(PipelineOptions(emulator.flags))
    return emulators.Emulator(f"{emulator.root}/{uuid.uuid4().hex} é+[1]", emulator.flags)
