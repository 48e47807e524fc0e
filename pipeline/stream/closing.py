"""Describe a window that has closed, for the workers that analyse it and for its manifest."""

from collections import Counter

from pipeline.output.manifest import describe_run, input_file
from pipeline.settings import StreamOptions
from pipeline.storage import File
from pipeline.stream.records import Closing
from pipeline.stream.state import State
from pipeline.windows import folder_of


def closing_of(window: int, state: State, options: StreamOptions) -> Closing:
    run = describe_run(options, [])
    assert state.ids
    counts: Counter[tuple[File, str | None, str | None, bool]] = Counter()
    for rows in state.windows[window]:
        counts[rows.file, rows.name, rows.digest, rows.segment.has_late_rows] += rows.segment.num_rows
    if num_late := sum(rows.segment.num_late_rows for rows in state.windows[window]):
        run["late_rows"] = num_late
    for (file, name, digest, has_late_rows), count in counts.items():
        run["inputs"].append(entry := input_file(file, count))
        if digest:
            entry["digest"] = digest
        if name:
            entry["name"] = name
        if has_late_rows:
            entry["has_late_rows"] = True
    if options.cumulative and state.last_published is not None:
        run["previous"] = folder_of(state.last_published)
    return Closing(ids=state.ids, rows=counts.total(), run=run, history=state.history)
