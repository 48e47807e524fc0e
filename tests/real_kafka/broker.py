"""A throw-away Kafka broker on loopback, which is its own controller."""

import contextlib
import subprocess

from jvms import java, serving
from processes import free_port

CLUSTER_ID = "Z3JhcGhjb3JlLWthZmthIQ"  # Any 16 bytes in base64 will do.
PARTITIONS = 3


@contextlib.contextmanager
def kafka_broker(home):
    """Gives its address."""
    port, controller = free_port(), free_port()
    settings = {
        "process.roles": "broker,controller",
        "node.id": 1,
        "listeners": f"PLAINTEXT://127.0.0.1:{port},CONTROLLER://127.0.0.1:{controller}",
        "controller.listener.names": "CONTROLLER",
        "controller.quorum.voters": f"1@127.0.0.1:{controller}",
        "log.dirs": home / "data",
        "log.cleaner.dedupe.buffer.size": 2**21,
        "offsets.topic.replication.factor": 1,
    }
    file = home / "broker.properties"
    file.write_text("".join(f"{name}={value}\n" for name, value in settings.items()))
    subprocess.run(java("broker", "kafka.tools.StorageTool", "format", "-t", CLUSTER_ID, "-c", file), check=True)
    with serving(java("broker", "kafka.Kafka", file), port, home / "broker.log") as address:
        yield address


def publish(address, topic, messages):
    """A message is a key and a value, both text without line breaks. A tombstone's value is None."""
    lines = "".join(f"{key}\n" if value is None else f"{key}\t{value}\n" for key, value in messages)
    subprocess.run(java("broker", "Publisher", address, topic, PARTITIONS), input=lines.encode(), check=True)
