"""List the files that the input paths stand for."""

import contextlib
import fnmatch
import functools
import os
import re
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from apache_beam.io.filesystem import FileSystem

from graphcore.edges.conditions import Condition, conditions_of
from graphcore.errors import InputError
from graphcore.options import DELTA
from pipeline import storage
from pipeline.read.lakes.snapshot import InTable
from pipeline.read.lakes.transactions import Transactions
from pipeline.read.lakes.versions import Snapshots, in_catalog
from pipeline.read.partitions import Excluded, excluded
from pipeline.settings import JobOptions
from pipeline.storage import File
from pipeline.storage.names import is_shard

WILDCARD = re.compile(r"[*?\[]")
# Beam's sinks keep uncommitted shards in a folder `beam-temp-...` or `.temp-beam-...`. Hadoop marks folders on S3.
HIDDEN = re.compile(r"(?:^|/)(?:\.|_[^=/]*(?:/|\Z)|beam-temp-[^/]*-[0-9a-f]{32}/)|_\$folder\$\Z")


class Listed(NamedTuple):
    file: File
    name: str  # the path below the folder that was named, or else the file's own name
    named: bool  # whether it was named by its own path, rather than found in a folder or by a pattern
    table: InTable | None = None  # what the log of its Delta or Iceberg table says of it
    companions: tuple[File, ...] = ()  # the other files of its collection that are read with it
    is_by_position: bool = False  # a list's graphs have positions for ids, in spite of --graph-per-file
    has_vertices: bool = False  # it was given with --vertices
    has_scenarios: bool = False  # or with --scenarios
    excluded: Excluded | None = None  # if --where passes it over unopened

    @property
    def root(self) -> str:
        return self.file.path.removesuffix(self.name)


def list_inputs(
    paths: Sequence[str], must_exist: bool = True, snapshots: Snapshots | None = None, as_feed: bool = False
) -> list[Listed]:
    """List each file once, however often it is matched. A stream's files need not exist or be committed yet.

    `snapshots` chooses and notes the versions of Delta and Iceberg tables. With `as_feed`, a Delta table's files
    are its commits. A stream lists those itself.
    """
    transactions = Transactions(watching=not must_exist)
    found: dict[str, Listed] = {}
    look_at = functools.cache(_real_folder_and_links)
    for path in paths:
        if as_feed and (commits := (snapshots or Snapshots()).commits_of(path, transactions)) is not None:
            if len(paths) > 1:
                raise InputError(f"the feed of {path} would be mixed with other changes: give --input only that table")
            return [Listed(file, _below(path, file.path), named=True) for file in commits]
        if must_exist and (files := (snapshots or Snapshots()).files_of(path, transactions)) is not None:
            found |= {
                file.path: Listed(file, _below(path, file.path), named=True, table=table) for file, table in files
            }
            continue
        is_matched, is_local = False, storage.is_local(path)
        for match in _matches(path, transactions):
            identity = _real_path(match, look_at) if is_local else match.file.path
            # Check the path and its link's target, since either may lie inside a table.
            is_admitted = transactions.admits(match.file.path, match.named)
            if is_admitted and (identity == match.file.path or transactions.admits(identity, match.named)):
                is_matched = True
                if identity not in found or match.named:
                    found[identity] = match
        if must_exist and not is_matched:
            there = storage.is_local(path) and os.path.isdir(path)
            raise InputError(f"{path} holds no input files" if there else f"no file or folder matches {path}")
    return sorted(found.values(), key=lambda listed: listed.file.path)


def list_with_vertices(options: JobOptions, snapshots: Snapshots | None = None) -> list[Listed]:
    """List a run's edge files, and then its tables of vertices and scenarios. Those may lie in a folder of edges."""
    as_feed = options.feed == DELTA
    snapshots = snapshots or Snapshots()
    scenarios = [one._replace(has_scenarios=True) for one in list_inputs(options.scenarios, snapshots=snapshots)]
    conditions = [] if options.is_feed else conditions_of(options)
    snapshots.conditions = [one._replace(is_untyped=not options.text_ids) for one in conditions]
    # Without windows, a table of vertices is wanted only as it is now.
    vertices = list_inputs(options.vertices, snapshots=snapshots, as_feed=as_feed and bool(options.window))
    paths = [in_catalog(options.catalog, name) for name in options.input] if options.catalog else options.input
    edges = list_inputs(paths, snapshots=snapshots, as_feed=as_feed)
    taken = {one.file for one in [*vertices, *scenarios]}
    tables = [one for one in edges if one.file not in taken], [one._replace(has_vertices=True) for one in vertices]
    return [listed for files in tables for listed in _with_exclusions(files, snapshots.conditions)] + scenarios


def _with_exclusions(files: Sequence[Listed], conditions: Sequence[Condition]) -> list[Listed]:
    """Mark the files that cannot meet the conditions. If none can, the last is read all the same, for its types."""
    marked = [one if one.table else one._replace(excluded=excluded(one.file.path, conditions)) for one in files]
    if marked and all(listed.excluded for listed in marked):
        marked[-1] = files[-1]
    return marked


def _real_path(listed: Listed, look_at: Callable[[str], tuple[str, set[str]]]) -> str:
    folder, _, name = listed.file.path.rpartition("/")
    if listed.named or not folder:
        return os.path.realpath(listed.file.path)
    real_folder, links = look_at(folder)
    return os.path.realpath(listed.file.path) if name in links else f"{real_folder}/{name}"


def _real_folder_and_links(folder: str) -> tuple[str, set[str]]:
    """Return a folder's path with links resolved, and the names of the links in it. The folder may have vanished.

    One pass over a folder is far cheaper than asking about each of its files.
    """
    with storage.failing_as(storage.StorageError, "list", folder), contextlib.suppress(FileNotFoundError):
        return os.path.realpath(folder), {entry.name for entry in os.scandir(folder) if entry.is_symlink()}
    return folder, set()


def _matches(path: str, transactions: Transactions) -> Iterator[Listed]:
    """Yield the files that a path stands for. It is a pattern only if nothing has that very name."""
    if file := transactions.stat(path):
        yield Listed(file, path.rpartition("/")[2], named=True)
    elif (files := transactions.list_files(path)) or not WILDCARD.search(path):
        yield from (Listed(file, name, named=False) for file in files if _is_data(name := _below(path, file.path)))
    else:
        yield from _pattern_matches(path, transactions)


def _pattern_matches(pattern: str, transactions: Transactions) -> Iterator[Listed]:
    root = _literal_root(pattern)
    rest = _below(root, pattern)
    if storage.is_local(pattern):  # spare the folders that the pattern cannot match
        with storage.failing_as(storage.StorageError, "list", root):  # `glob` would pass over a fault
            names = os.listdir(root) if os.path.isdir(root) else []
        tops = [storage.join(root, name) for name in fnmatch.filter(names, rest.split("/")[0]) if name[0] != "."]
        files = [file for top in tops for file in [storage.stat(top), *storage.list_files(top)] if file]
    else:
        files = transactions.list_files(root)
    # As in a shell, `**/` also stands for no folder at all.
    translated = FileSystem.translate_pattern(rest).replace(".*/", "(?:.*/)?").removesuffix(r"\Z")
    matcher = re.compile(translated + "(?=/|$)")
    for file in files:
        name = _below(root, file.path)
        if match := matcher.match(name):
            folder = root if match.end() == len(name) else storage.join(root, match[0])
            if _is_data(_below(folder, file.path)) and not is_hidden(name):
                yield Listed(file, name, named=False)


def _literal_root(pattern: str) -> str:
    """Return the folder above the first wildcard. Brackets in the name of a local folder are no wildcard."""
    root = pattern
    while WILDCARD.search(root) and not (storage.is_local(root) and os.path.isdir(root)):
        root = root.rpartition("/")[0]
    return root or "/"


def _below(folder: str, path: str) -> str:
    return path[len(folder) :].lstrip("/")


def is_hidden(name: str) -> bool:
    """Tell whether a name is hidden, as in Spark: `_SUCCESS`, `.crc` files and `_temporary` are, `_key=1` is not."""
    return HIDDEN.search(name) is not None


def _is_data(name: str) -> bool:
    """Tell whether a file in a folder is input. Our own output tables are so only when they are named themselves."""
    return not is_hidden(name) and not ("/" in name and is_shard(name))
