"""Read the input of a folder that version 0.1.0 wrote as that run did, where today's reading differs."""

import contextlib
import dataclasses
from collections.abc import Sequence

from graphcore.edges.id_types import IdTypes
from graphcore.errors import InputError
from pipeline.read.listing import Listed
from pipeline.read.plan import Plan, make_plan
from pipeline.settings import JobOptions
from pipeline.write.manifest import Manifest

EARLIER_VERSION = "0.1.0"


def plan_as_written(
    files: Sequence[Listed], options: JobOptions, manifest: Manifest, ids: IdTypes
) -> tuple[Plan, list[str]]:
    """Return the plan, and what is taken on trust for it. `ids` are the types of the folder's tables."""
    trusted = []
    passed_over = {(entry["path"].rpartition("/")[2], entry["size"]) for entry in manifest["ignored"]}
    passed_over -= {(entry["path"].rpartition("/")[2], entry["size"]) for entry in manifest["inputs"]}
    kept = [one for one in files if one.named or (one.file.path.rpartition("/")[2], one.file.size) not in passed_over]
    if len(kept) < len(files):
        trusted.append("that the files which the run passed over hold no edges (the manifest lists them as ignored)")
    if "columns" not in manifest["options"]:  # the first release, which had no such option
        kept = [listed._replace(is_literal=True) for listed in kept]
    with contextlib.suppress(InputError):
        if (plan := make_plan(kept, options)).ids == ids or "window" in manifest:
            return plan, trusted
    trusted.append(f"that the ids are meant as version {EARLIER_VERSION} typed them, which a new run would not do")
    return make_plan(kept, dataclasses.replace(options, text_ids=True), ids), trusted
