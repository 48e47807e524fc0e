"""What a stream's windows say of their input: which files, and which of their rows. Other files are not looked at."""

import dataclasses
import functools
import operator
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pyarrow as pa

from graphcore.errors import InputError
from pipeline import storage
from pipeline.read.listing import Listed, list_inputs
from pipeline.storage import File, digest_of
from pipeline.storage.names import STREAM, SUCCESS, WINDOW_FOLDER
from pipeline.verify.joins import Array
from pipeline.windows.fixed import TIME, start_of
from pipeline.write.manifest import InputFile, Manifest, file_of, find_manifest, read_manifest


@dataclasses.dataclass
class Placement:
    """Where one file's rows went."""

    windows: list[int] = dataclasses.field(default_factory=list)
    earliest: int | None = None  # the window that its late rows joined

    def starts(self, edges: pa.Table, length: int) -> Array:
        """Return the start of each row's window. Without times, all are in the window of the file's arrival."""
        if TIME not in edges.column_names:
            return np.full(len(edges), self.windows[0])
        starts: Array = edges[TIME].fill_null(0).to_numpy() // length * length
        return starts if self.earliest is None else np.maximum(starts, self.earliest)


def published_windows(output: str) -> dict[str, Manifest] | None:
    """Return the manifests of a stream's published windows by name, or None if the folder is not a stream's."""
    if not storage.stat(storage.join(output, STREAM, "stream.json")):
        return None
    parts = (file.path[len(output) + 1 :].partition("/") for file in storage.list_files(output))
    names = [top for top, _, rest in parts if rest == SUCCESS and WINDOW_FOLDER.fullmatch(top)]
    if not names:
        raise InputError(f"the stream in {output} has published no window yet: try again once one has closed")
    return {name: read_manifest(storage.join(output, name)) for name in names}


def with_earlier(windows: Sequence[Manifest], stream: str) -> list[Manifest]:
    """Add the manifests of the earlier windows that cumulative ones rest on. Each names the one before it."""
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
    """Find the windows' files, among `inputs` if given. Return them and, by present path, where their rows went."""
    entries: dict[File, InputFile] = {}
    placements: dict[File, Placement] = defaultdict(Placement)
    for manifest in windows:
        for entry in manifest["inputs"]:
            entries[file := file_of(entry)._replace(version=entry.get("digest", ""))] = entry
            placements[file].windows.append(start_of(manifest["window"]))
            if entry.get("has_late_rows"):
                placements[file].earliest = start_of(manifest["window"])
    if inputs:
        present = [listed.file for listed in list_inputs(inputs, must_exist=False)]
    else:
        present = list(filter(None, map(storage.stat, {file.path for file in entries})))
    found = _Finder(present).find_all(entries)
    files = [
        Listed(found[file], entry.get("name", file.path.rpartition("/")[2]), named=True)
        for file, entry in entries.items()
    ]
    return files, {found[file].path: placement for file, placement in placements.items()}


class _Finder:
    """Finds the files that a stream read among those that are there now. They may have been moved or renamed."""

    def __init__(self, present: Sequence[File]) -> None:
        self._unused = {file.path: file for file in present}
        self._alike: dict[object, list[File]] = defaultdict(list)  # by size, and by name
        for file in present:
            self._alike[file.size].append(file)
            self._alike[file.path.rpartition("/")[2]].append(file)
        self._digest_of = functools.cache(digest_of)

    def find_all(self, entries: Mapping[File, InputFile]) -> dict[File, File]:
        """Find each entry's file, by the surest signs first. One changed in place is taken last, to be found wrong."""
        found: dict[File, File] = {}
        for sign in (self._in_place, self._with_its_name, self._with_its_size, self._in_its_place_or_name):
            for old, entry in entries.items():
                if old not in found and (file := next((one for one in sign(entry) if one.path in self._unused), None)):
                    found[old] = self._unused.pop(file.path)
        for old in entries.keys() - found.keys():
            raise InputError(f"the rows of {old.path} are needed, but it is gone: give --input the folder that has it")
        return found

    def _in_place(self, entry: InputFile) -> Iterator[File]:
        file = self._unused.get(entry["path"])
        return filter(functools.partial(self._is_same, entry), [file] if file else [])

    def _with_its_name(self, entry: InputFile) -> Iterator[File]:
        return filter(functools.partial(self._is_same, entry), self._in_its_place_or_name(entry))

    def _with_its_size(self, entry: InputFile) -> Iterator[File]:
        alike = self._alike[entry["size"]]
        if "digest" not in entry and len(alike) > 1:
            alike = [file for file in alike if file.modified == entry["modified"]]
        return filter(functools.partial(self._is_same, entry), alike)

    def _in_its_place_or_name(self, entry: InputFile) -> Iterator[File]:
        """Yield the files with the entry's name. Those whose paths end most like the entry's come first."""
        alike = self._alike[entry["path"].rpartition("/")[2]]
        upwards = entry["path"].split("/")[::-1]
        return iter(sorted(alike, key=lambda file: list(map(operator.ne, file.path.split("/")[::-1], upwards))))

    def _is_same(self, entry: InputFile, file: File) -> bool:
        return file.size == entry["size"] and ("digest" not in entry or self._digest_of(file) == entry["digest"])
