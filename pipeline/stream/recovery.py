"""Repair a stream's folder after a power cut has left empty files in it, or say which rows are lost.

Files are synced before they count, so only an earlier release, or a disk that ignores syncing, leaves them empty.
"""

from graphcore.errors import InputError
from pipeline import storage
from pipeline.console import warn
from pipeline.storage.names import SUCCESS, WINDOW_FOLDER
from pipeline.stream.folder import CLOSED, DONE, StreamFolder, rows_folder, tasks_prefix
from pipeline.stream.journal import Journal, files_in_use, log_file
from pipeline.stream.records import State, Task
from pipeline.stream.rejects import rejects_files, rejects_path
from pipeline.windows.checksums import damaged
from pipeline.windows.fixed import folder_of, start_of


def recover(folder: StreamFolder) -> State:
    """Repair a stream's folder in which a power cut may have left empty files, and return the stream's state.

    An empty file is deleted if the stream can write it again. Raise InputError if rows or journal entries are lost.
    """
    sizes = storage.sizes_in(folder.path())
    journal = Journal(folder)
    head = journal.head()
    try:
        state = journal.catch_up()
    except InputError:
        state = journal.state
        is_last_and_empty = state.next_entry == head - 1 and sizes.get(log_file(state.next_entry)) == 0
        if not is_last_and_empty or _has_had_effects(folder, state, sizes):
            raise
        _undo_last_entry(folder, state)
    else:
        if state.next_entry < head:  # An entry is missing.
            raise damaged(folder.path(log_file(state.next_entry)))
    folder.delete([name for name, size in sizes.items() if not size and name.startswith((CLOSED, DONE))])
    for window, all_rows in state.windows.items():
        for rows in all_rows:
            if sizes.get(rows.segment.name) == 0 and folder.read_done(window) is None:
                path = folder.path(rows.segment.name)
                raise damaged(f"{path}, which holds rows of {rows.file.path} for the window {folder_of(window)},")
    return state


def _has_had_effects(folder: StreamFolder, state: State, sizes: dict[str, int]) -> bool:
    """Return whether the stream has already acted on the journal entry that follows `state`, so it cannot be undone.

    That is so if a window that is open in `state` has been published, or if a file of rows that `state` needs is
    missing or empty. `sizes` has the size of each file in the stream's folder, by relative path.
    """
    for name in storage.sizes_in(folder.staging.output):
        top, _, rest = name.partition("/")
        if rest == SUCCESS and WINDOW_FOLDER.fullmatch(top) and not state.is_closed(start_of(top)):
            return True
    return not all(map(sizes.get, files_in_use(state)))


def _undo_last_entry(folder: StreamFolder, state: State) -> None:
    """Roll back the journal entry that follows `state`, which a power cut has left empty, so that it is redone.

    The files that were written for the entry are deleted first, and then the entry. Raise InputError if an input file
    that must now be read again is gone.
    """
    output, number = folder.staging.output, state.next_entry
    entry, names = folder.path(log_file(number)), folder.names_in(rows_folder(number))
    lists = [name for name in names if name.startswith(tasks_prefix(number))]
    if names and not lists:  # Nothing says which files the entry committed.
        raise damaged(entry)
    tasks = [task for name in lists for task in folder.read(name, list[Task]) or ()]
    paths = (candidate.file.path for task in tasks for candidate in task.candidates)
    if missing := next((path for path in paths if not storage.stat(path)), None):
        raise InputError(f"{entry} is empty, as after a power cut, so {missing} is needed again: put it back")
    begun = [path for path in rejects_files(output) if path >= rejects_path(output, state.num_rejects)]
    begun += map(folder.path, folder.names_in(CLOSED) + names)
    for files in (begun, [entry]):
        storage.delete(files, up_to=output)
        storage.sync(files)
    warn(f"{entry} was empty, as after a power cut, so that step is done again")
