"""Mend what a power cut left in a stream's memory, or say what is lost.

Files are synced before they count, so only an earlier version or a disk that ignores syncing leaves empty ones.
"""

from graphcore.errors import InputError
from pipeline import storage
from pipeline.console import warn
from pipeline.storage.names import SUCCESS, WINDOW_FOLDER, is_shard
from pipeline.stream.state.folder import HISTORY, StreamFolder, intake_folder
from pipeline.stream.state.journal import Journal
from pipeline.stream.state.rejects import rejects_path
from pipeline.stream.state.replay import State
from pipeline.windows.checksums import damaged
from pipeline.windows.fixed import folder_of, start_of


def recover(folder: StreamFolder) -> None:
    """Delete the empty files whose work can be done again. Raise InputError if rows are lost."""
    sizes = {file.path[len(folder.path()) + 1 :]: file.size for file in storage.list_files(folder.path())}
    empty = [name for name, size in sizes.items() if not size]
    journal = Journal(folder)
    head = journal.head()
    try:
        journal.catch_up()
    except InputError:
        is_last = head == journal.state.next_entry + 1
        if not (
            is_last and journal.next_path in map(folder.path, empty) and _had_no_effect(folder, journal.state, sizes)
        ):
            raise
        _require_input(folder, journal, sizes)
        _undo_last_entry(folder, journal)
    else:
        if journal.state.next_entry < head:
            raise damaged(journal.next_path)
    state, unfinished = journal.state, intake_folder(journal.state.next_entry)
    folder.delete([name for name in empty if name.startswith(("closing/", "done/"))])
    if any(name.startswith(unfinished) for name in empty):
        folder.delete(folder.names_in(unfinished))
    for window, all_rows in state.windows.items():
        for rows in (rows for rows in all_rows if sizes.get(rows.segment.name) == 0):
            if folder.read_done(window) is None:
                what = f", which holds rows of {rows.file.path} for the window {folder_of(window)},"
                raise damaged(folder.path(rows.segment.name), what)


def _had_no_effect(folder: StreamFolder, state: State, sizes: dict[str, int]) -> bool:
    """Whether the entry after this state has neither led to a window being published, nor to a file being deleted."""
    needed = [rows.segment.name for window in state.windows.values() for rows in window]
    needed += [f"{HISTORY}/{layer.name}" for layers in state.history.values() for layer in layers]
    output = folder.staging.output
    markers = (file.path[len(output) + 1 :].partition("/") for file in storage.list_files(output))
    published = [start_of(top) for top, _, rest in markers if rest == SUCCESS and WINDOW_FOLDER.fullmatch(top)]
    return all(map(sizes.get, needed)) and all(map(state.is_closed, published))


def _require_input(folder: StreamFolder, journal: Journal, sizes: dict[str, int]) -> None:
    """Check that the files which the empty entry took in can be read again."""
    number = journal.state.next_entry
    if (tasks := folder.read_tasks(number)) is None and any(name.startswith(intake_folder(number)) for name in sizes):
        raise damaged(journal.next_path)
    for file in (one.file for task in tasks or [] for one in task.candidates if not storage.stat(one.file.path)):
        raise InputError(
            f"{journal.next_path} is empty, as after a power cut, so {file.path} is needed again: put it back"
        )


def _undo_last_entry(folder: StreamFolder, journal: Journal) -> None:
    """Delete all that the entry began, and then the entry, so that this can be repeated."""
    state, output = journal.state, folder.staging.output
    first_rejects = rejects_path(output, state.num_rejects)
    rejects = storage.list_files(first_rejects.rpartition("/")[0])
    begun = [file.path for file in rejects if is_shard(file.path) and file.path >= first_rejects]
    begun += map(folder.path, [*folder.names_in("closing"), *folder.names_in(intake_folder(state.next_entry))])
    for paths in (begun, [journal.next_path]):
        storage.delete(paths, up_to=output)
        storage.sync(paths)
    warn(f"{journal.next_path} was empty, as after a power cut, so that step is done again")
