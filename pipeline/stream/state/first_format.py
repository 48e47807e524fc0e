"""Carry on a stream folder of format version 1, which had an entry for each file and no checkpoints."""

import json

from pipeline import storage
from pipeline.storage import File
from pipeline.storage.names import SUCCESS
from pipeline.stream.state.entries import Segment
from pipeline.stream.state.folder import StreamFolder, parsing
from pipeline.stream.state.rejects import rejects_path
from pipeline.stream.state.replay import Known, Rows, State, latest
from pipeline.windows.fixed import folder_of

FIRST_JOURNAL, FIRST_ROWS = "journal", "open"


def replayed(folder: StreamFolder) -> State:
    """Return the state that the journal adds up to. Open windows' rows stay in place; published ones' are gone."""
    state, names, output = State(), folder.names_in(FIRST_JOURNAL), folder.staging.output
    paths = list(map(folder.path, names))
    for path, data in zip(paths, storage.in_parallel(output, storage.read_bytes, paths), strict=True):
        with parsing(path):
            entry = json.loads(data)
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
