"""Import Beam without what a local run never uses, which is a third of its import."""

import gc
import importlib
import sys
from collections.abc import Sequence

import pyarrow as pa

# Beam and pyarrow import these if they can, and do without them otherwise. With BigQuery go Google's other clients.
UNUSED = ("pandas", "bson", "pymongo", "apache_beam.io.gcp.bigquery")


def import_lean_beam(beam_flags: Sequence[str]) -> None:
    """Only for a process of the command's own, since Beam then lacks some connectors. Other runners get all of it."""
    if any(flag.startswith("--runner") for flag in beam_flags):
        return
    # Imports make next to no garbage, so collecting during them is wasted.
    sys.meta_path.insert(0, finder := _Hiding())
    gc.disable()
    try:
        pa.array([0])  # pyarrow looks for pandas once, in its first conversion
        importlib.import_module("pipeline.runtime.launcher")
    finally:
        sys.meta_path.remove(finder)
        gc.freeze()
        gc.enable()


class _Hiding:
    def find_spec(self, name: str, path: object = None, target: object = None) -> None:
        if name in UNUSED:
            raise ModuleNotFoundError(f"the command does not load {name}", name=name)
