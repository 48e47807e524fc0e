"""Start small JVMs on the jars that `make test-kafka` installs."""

import contextlib

from graphs import ROOT
from processes import is_listening, require_isolation, running, wait_for

JARS = ROOT / "build" / "kafka"


def java(jars, main, *arguments):
    """They have little to do, so a quick start counts for more than fast code."""
    flags = ["-Xmx512m", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1", "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn"]
    return ["java", *flags, "-cp", f"{JARS / jars}:{JARS / jars}/*", main, *map(str, arguments)]


@contextlib.contextmanager
def serving(command, port, log):
    require_isolation()
    with running(command, log, cwd=log.parent) as process:
        wait_for(lambda: process.poll() is not None or is_listening(port), log.stem)
        assert process.poll() is None, log.read_text()
        yield f"127.0.0.1:{port}"
