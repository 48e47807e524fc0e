"""Convert a stream folder of an earlier format version. Each step can be repeated, so it may be killed anywhere.

Version 1 had an entry for each file and no checkpoints. Versions 1 to 4 had no checksums.
"""

import contextlib
import json
import shutil

from pipeline import storage
from pipeline.storage import File
from pipeline.storage.names import SUCCESS
from pipeline.stream.state.entries import Segment, as_json
from pipeline.stream.state.folder import BEGINNING, FIRST_ROWS, StreamFolder
from pipeline.stream.state.journal import Journal
from pipeline.stream.state.records import STREAM_FORMAT_VERSION, is_sealed, parsed, sealed
from pipeline.stream.state.rejects import rejects_path
from pipeline.stream.state.replay import Known, Rows, State, latest
from pipeline.windows.checksums import MAGIC, create_checked
from pipeline.windows.fixed import folder_of

FIRST_JOURNAL = "journal"


def migrate(folder: StreamFolder) -> None:
    """Raise the version first, so that earlier releases refuse the folder. Sealing that record ends the conversion."""
    path = folder.path(BEGINNING)
    if is_sealed(beginning := json.loads(storage.read_bytes(path))):
        return
    folder.replace(path, content := as_json(beginning | {"format_version": STREAM_FORMAT_VERSION}))
    if old := folder.names_in(FIRST_JOURNAL):
        if not (journal := Journal(folder)).head():
            journal.write_checkpoint(_replayed(folder))
        folder.delete(old)
    for file in storage.list_files(folder.path()):
        if file.size and file.path != path:
            _add_checksums(file, folder)
    folder.replace(path, sealed(content))


def _add_checksums(file: File, folder: StreamFolder) -> None:
    if file.path.endswith(".json"):
        with contextlib.suppress(ValueError):  # whoever needs a damaged file names it
            if not is_sealed(json.loads(data := storage.read_bytes(file.path))):
                folder.replace(file.path, sealed(data))
    elif (
        file.path.endswith(".arrow")
        and storage.read_range(file.path, max(file.size - len(MAGIC), 0), file.size) != MAGIC
    ):
        with storage.open_file(file.path) as source, create_checked(copy := folder.staging.new_file()) as target:
            shutil.copyfileobj(source, target)
        storage.rename(copy, file.path)


def _replayed(folder: StreamFolder) -> State:
    """Return the state that a journal of version 1 adds up to. Open windows' rows stay in place."""
    state, names, output = State(absent=[]), folder.names_in(FIRST_JOURNAL), folder.staging.output
    paths = list(map(folder.path, names))
    for path, data in zip(paths, storage.in_parallel(output, storage.read_bytes, paths), strict=True):
        entry = parsed(data, path, dict)
        state.ids = entry["ids"] or state.ids
        state.closed_before = latest(state.closed_before, entry["closed_before"])
        state.latest_time = latest(state.latest_time, entry["latest_time"])
        if file := entry["file"] and File(*entry["file"]):
            state.recent_files[file.path] = Known(file, entry["was_read"])
            for window, name, num_rows in entry["segments"]:
                segment = Segment(window, f"{FIRST_ROWS}/{folder_of(window)}/{name}", num_rows)
                state.windows.setdefault(window, []).append(Rows(segment, file, None))
    present = set(folder.names_in(FIRST_ROWS))
    for window, rows in list(state.windows.items()):
        if not any(one.segment.name in present for one in rows) or storage.stat(
            storage.join(output, folder_of(window), SUCCESS)
        ):
            del state.windows[window]
    state.next_entry = state.num_rejects = len(names)
    state.rejects_ids, state.must_retype_rejects = state.ids, True
    storage.delete([rejects_path(output, state.num_rejects)], up_to=output)  # of an entry that was never written
    return state
