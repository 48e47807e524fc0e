"""Beam's Java transforms in a Python pipeline on Prism, with no container and no download."""

from pathlib import Path

from jvms import JARS, java, serving
from processes import TOOLS, free_port

PRISM = ["--runner=PrismRunner", f"--prism_location={TOOLS / 'prism'}", "--environment_type=LOOPBACK"]


def expansion_service(home):
    """Gives its address. It also runs the transforms that it expands, so it stages one small file and not its jars."""
    port = free_port()
    flags = ["--alsoStartLoopbackWorker=true", f"--filesToStage={next(JARS.glob('beam/slf4j-simple-*.jar'))}"]
    flags += [f"--javaClassLookupAllowlistFile={Path(__file__).with_name('java_classes.yaml')}"]
    command = java("beam", "org.apache.beam.sdk.expansion.service.ExpansionService", port, *flags)
    return serving(command, port, home / "expansion.log")
