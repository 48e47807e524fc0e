"""Expand the paths of --input, --vertices and --scenarios into a list of files."""

import fnmatch
import functools
import itertools
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from apache_beam.io.filesystem import FileSystem

from graphcore.edges.conditions import conditions_of
from graphcore.errors import InputError
from graphcore.options import DELTA
from pipeline import storage
from pipeline.read.lakes.snapshot import InTable
from pipeline.read.lakes.transactions import Transactions
from pipeline.read.lakes.versions import Snapshots, in_catalog
from pipeline.read.partitions import Folders, Pair, partitions
from pipeline.settings import JobOptions
from pipeline.storage import File
from pipeline.storage.names import is_shard

WILDCARD = re.compile(r"[*?\[]")
# Beam's sinks keep uncommitted shards in a folder `beam-temp-...` or `.temp-beam-...`. Hadoop marks folders on S3.
HIDDEN = re.compile(r"(?:^|/)(?:\.|_[^=/]*(?:/|\Z)|beam-temp-[^/]*-[0-9a-f]{32}/)|_\$folder\$\Z")


class Listed(NamedTuple):
    """An input file as the listing found it: the file, how the user named it, and which flag it was given with."""

    file: File
    name: str  # the path below the folder that was named, or else the file's own name
    named: bool  # whether it was named by its own path, rather than found in a folder or by a pattern
    table: InTable | None = None  # its entry in the log of its Delta or Iceberg table
    companions: tuple[File, ...] = ()  # the other files of its collection that are read with it
    is_by_position: bool = False  # each graph's id is its position in the file, in spite of --graph-per-file
    has_vertices: bool = False  # it was given with --vertices
    has_scenarios: bool = False  # it was given with --scenarios
    excluded: Sequence[Pair] = ()  # if set, this entry is not read: it only reports the partitions that fail --where

    @property
    def root(self) -> str:
        """The folder in which the search for this file began."""
        return self.file.path.removesuffix(self.name)


def list_inputs(
    paths: Sequence[str],
    must_exist: bool = True,
    snapshots: Snapshots | None = None,
    as_feed: bool = False,
    folders: Folders | None = None,
) -> list[Listed]:
    """Expand files, folders, patterns and Delta or Iceberg tables into a list of data files, each listed once.

    Args:
        paths: The paths as the user gave them.
        must_exist: False for a stream, whose files may not exist or be committed yet.
        snapshots: Chooses and records the version of each Delta or Iceberg table.
        as_feed: List a Delta table's commits in place of its data files.
        folders: Skips the partition folders that fail --where.
    """
    transactions = Transactions(watching=not must_exist)
    found: dict[str, Listed] = {}
    snapshots, real_folder = snapshots or Snapshots(), functools.cache(os.path.realpath)
    for path in paths:
        if as_feed and (commits := snapshots.commits_of(path, transactions)) is not None:
            if len(paths) > 1:
                raise InputError(f"the feed of {path} would be mixed with other changes: give --input only that table")
            return [Listed(file, _below(path, file.path), named=True) for file in commits]
        if must_exist and (files := snapshots.files_of(path, transactions)) is not None:
            found |= {
                file.path: Listed(file, _below(path, file.path), named=True, table=table) for file, table in files
            }
            continue
        is_matched = False
        for match in _matches(path, transactions, folders or Folders()):
            real = given = match.file.path
            if storage.is_local(path):
                folder, name = os.path.split(given)
                real = os.path.realpath(given) if os.path.islink(given) else os.path.join(real_folder(folder), name)
            # Either the path or its link's target may lie inside a table.
            if transactions.admits(given, match.named) and (real == given or transactions.admits(real, match.named)):
                is_matched = True
                if match.named or real not in found:
                    found[real] = match
        if must_exist and not is_matched:
            is_special = os.path.exists(path) and not (os.path.isdir(path) or os.path.isfile(path))
            if is_special or os.path.basename(path) == "-":
                raise InputError(
                    f"{path if is_special else '-'} stands for a pipe, which a job cannot read: "
                    "save the data as a file. Pipes of graph6 or sparse6 are for `graphcore filter`"
                )
            raise InputError(
                f"{path} holds no input files" if os.path.isdir(path) else f"no file or folder matches {path}"
            )
    return sorted(found.values(), key=lambda listed: listed.file.path)


def list_with_vertices(options: JobOptions, snapshots: Snapshots | None = None) -> list[Listed]:
    """List the files of --input, --vertices and --scenarios, in that order.

    Tables of vertices and scenarios may lie in a folder of --input, and are then not taken for edges.
    """
    snapshots = snapshots or Snapshots()
    scenarios = [one._replace(has_scenarios=True) for one in list_inputs(options.scenarios, snapshots=snapshots)]
    vertices = _selected(options, snapshots, scenarios, has_vertices=True)
    return _selected(options, snapshots, vertices + scenarios) + vertices + scenarios


def _selected(
    options: JobOptions, snapshots: Snapshots, taken: list[Listed], has_vertices: bool = False
) -> list[Listed]:
    """List the files of --input, or with `has_vertices` those of --vertices, without the partitions that fail --where.

    The files in `taken` were already listed for another flag, and are left out. If every partition fails, one file is
    listed all the same, so that the output has the input's id types. If partition folders are skipped, a last entry,
    which is not read, has their keys and values in `excluded`.
    """
    # Vertex rows that fail --where must still be read, since an edge at such a vertex is refused.
    snapshots.conditions = [
        one._replace(is_untyped=not options.text_ids)
        for one in conditions_of(options)
        if not options.is_feed and (one.picks_a_time or not has_vertices)
    ]
    # Without windows, a table of vertices is wanted only as it is now.
    as_feed = options.feed == DELTA and bool(options.window or not has_vertices)
    paths, others = options.vertices if has_vertices else options.input, {one.file for one in taken}
    if options.catalog and not has_vertices:
        paths = tuple(in_catalog(options.catalog, name) for name in paths)

    def listed(folders: Folders | None) -> list[Listed]:
        files = list_inputs(paths, True, snapshots, as_feed, folders)
        return [one._replace(has_vertices=has_vertices) for one in files if one.file not in others]

    files = listed(folders := Folders(snapshots.conditions, options.null))
    pairs = {one.file: partitions(one.file.path).items() for one in files if snapshots.conditions and not one.table}
    folders.test(itertools.chain(*pairs.values()))
    if not folders.failing:
        return files
    from pipeline.read.survey import contradicts_its_folders

    sample = next((one for one in files if folders.failing.intersection(pairs.get(one.file, ()))), None)
    if not sample or contradicts_its_folders(sample, options):
        return listed(None)
    kept = [one for one in files if folders.failing.isdisjoint(pairs.get(one.file, ()))]
    return [*(kept or [sample]), sample._replace(excluded=list(folders.failing))]


def _matches(path: str, transactions: Transactions, folders: Folders) -> Iterable[Listed]:
    """Return the input files that one path names.

    The path is tried as a file, then as a folder and, if neither gives a file, as a wildcard pattern. `transactions`
    caches the requests to the storage, and `folders` skips the partition folders that fail --where.
    """

    def data(files: list[File]) -> list[Listed]:
        return [Listed(file, name, named=False) for file in files if _is_data(name := _below(path, file.path))]

    if file := transactions.stat(path):
        return [Listed(file, path.rpartition("/")[2], named=True)]
    found = data(folders.files_in(path)) or data(transactions.list_files(path))
    return found if found or not WILDCARD.search(path) else _pattern_matches(path, transactions)


def _pattern_matches(pattern: str, transactions: Transactions) -> Iterator[Listed]:
    """Yield the data files whose paths match a wildcard pattern, and those in any folder whose path matches it."""
    root = _literal_root(pattern)
    rest = _below(root, pattern)

    def cannot_match(folder: str) -> bool:
        top = _below(root, folder).partition("/")[0]
        return top[0] == "." or not fnmatch.fnmatch(top, rest.partition("/")[0])

    files = storage.list_files(root, skip=cannot_match) if storage.is_local(root) else transactions.list_files(root)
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
    """Return the folder in which to search for a pattern's matches: its path up to the first name with a wildcard.

    If a local folder exists under a name such as `data[1]`, that name is taken literally and not as a wildcard.
    """
    root = pattern
    while WILDCARD.search(root) and not (storage.is_local(root) and os.path.isdir(root)):
        root = root.rpartition("/")[0]
    return root or "/"


def _below(folder: str, path: str) -> str:
    """Return a path relative to a folder that contains it."""
    return path[len(folder) :].lstrip("/")


def is_hidden(name: str) -> bool:
    """Tell whether a relative path names a hidden file, or passes through a hidden folder, by Spark's rules.

    `_SUCCESS`, `.part-0.crc` and `_temporary/a` are hidden, as are the temporary folders of Beam's sinks. A partition
    folder such as `_key=1` is not.
    """
    return HIDDEN.search(name) is not None


def _is_data(name: str) -> bool:
    """Tell whether to read a file that was found in an input folder. `name` is its path relative to that folder.

    Hidden files are skipped, and so are this job's own result files if they lie in a subfolder.
    """
    return not is_hidden(name) and not ("/" in name and is_shard(name))
