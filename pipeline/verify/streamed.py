"""What a stream's windows say of their input: which files, and which of their rows. Other files are not looked at."""

import dataclasses
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa

from graphcore.edges.id_types import IdTypes
from graphcore.errors import InputError
from pipeline import storage
from pipeline.inputs.formats.parquet_files import open_parquet
from pipeline.inputs.listing import Listed, list_inputs
from pipeline.layout import STREAM, SUCCESS
from pipeline.output.manifest import InputFile, Manifest, find_manifest, read_manifest
from pipeline.verify.arrays import Array
from pipeline.windows import TIME, WINDOW_FOLDER, start_of


@dataclasses.dataclass
class Placement:
    """Where one file's rows went."""

    windows: list[int] = dataclasses.field(default_factory=list)
    earliest: int | None = None  # the window that its late rows joined

    def starts(self, edges: pa.Table, length: int) -> Array:
        """Without times, all are in the window of the file's arrival."""
        if TIME not in edges.column_names:
            return np.full(len(edges), self.windows[0])
        starts: Array = edges[TIME].fill_null(0).to_numpy() // length * length
        return starts if self.earliest is None else np.maximum(starts, self.earliest)


def published_windows(output: str) -> dict[str, Manifest] | None:
    """None unless the folder is a stream's."""
    if not storage.stat(storage.join(output, STREAM, "stream.json")):
        return None
    parts = (file.path[len(output) + 1 :].partition("/") for file in storage.list_files(output))
    names = [top for top, _, rest in parts if rest == SUCCESS and WINDOW_FOLDER.fullmatch(top)]
    if not names:
        raise InputError(f"the stream in {output} has published no window yet: try again once one has closed")
    return {name: read_manifest(storage.join(output, name)) for name in names}


def with_earlier(windows: Sequence[Manifest], stream: str) -> list[Manifest]:
    """A cumulative window also rests on the rows of the windows before it, and names the last of them."""
    found = {manifest["window"]: manifest for manifest in windows}
    for manifest in (waiting := list(windows)):
        if (name := manifest.get("previous")) and name not in found:
            if not (previous := find_manifest(storage.join(stream, name))):
                raise InputError(
                    f"the window {manifest['window']} also has rows from the files that {stream}/{name} lists, "
                    "which is gone: restore that folder's _manifest.json"
                )
            found[name] = previous
            waiting.append(previous)
    return list(found.values())


def placed_files(windows: Sequence[Manifest], inputs: Sequence[str]) -> tuple[list[Listed], dict[str, Placement]]:
    """The files, found among `inputs` if there are any, and by their paths there, where their rows went."""
    entries: dict[str, InputFile] = {}
    placements: dict[str, Placement] = defaultdict(Placement)
    for manifest in windows:
        for entry in manifest["inputs"]:
            entries[entry["path"]] = entry
            placements[entry["path"]].windows.append(start_of(manifest["window"]))
            if entry.get("has_late_rows"):
                placements[entry["path"]].earliest = start_of(manifest["window"])
    present = {listed.file.path: listed for listed in list_inputs(inputs, must_exist=False)}
    present |= {listed.name: listed for listed in present.values()}
    files = {path: _found(entry, present if inputs else None) for path, entry in entries.items()}
    return list(files.values()), {listed.file.path: placements[path] for path, listed in files.items()}


def _found(entry: InputFile, present: Mapping[str, Listed] | None) -> Listed:
    """By its path; or, since the input may have been moved, by its name within the input folder."""
    parts = entry["path"].split("/")
    if present is None:
        listed = (file := storage.stat(entry["path"])) and Listed(file, parts[-1], True)
    else:
        listed = next(filter(None, (present.get("/".join(parts[start:])) for start in range(len(parts)))), None)
    if not listed:
        raise InputError(f"the rows of {entry['path']} are needed, but it is gone: give --input the folder that has it")
    return listed._replace(name=entry.get("name", listed.name), named=True)


def id_types_in(folder: str, manifest: Manifest) -> IdTypes:
    """A window has the types of all the stream's files so far, which may be wider than those of its own."""
    with open_parquet(storage.join(folder, "rejects", manifest["tables"]["rejects"]["files"][0])) as file:
        return IdTypes(*(file.schema_arrow.field(name).type for name in ("graph_id", "src")))
