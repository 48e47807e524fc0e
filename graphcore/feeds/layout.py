"""Find the columns of a change feed: those of the source table, and those with each event's operation and position."""

from collections.abc import Callable, Iterable, Mapping, Sequence

from graphcore.edges.columns import ABSENT, ONE_GRAPH, Columns, Feed, Header, Types, find_columns, find_vertex_columns
from graphcore.edges.id_types import FoundColumn
from graphcore.errors import InputError
from graphcore.options import DEBEZIUM, DELTA, GraphOptions

CHANGE_TYPE, COMMIT_VERSION, COMMIT_TIME = "_change_type", "_commit_version", "_commit_timestamp"
POSTGRESQL, MYSQL, SQL_SERVER = "PostgreSQL", "MySQL", "SQL Server"
# The fields of an event's `source` that are its position in the log.
LOG_FIELDS = {
    SQL_SERVER: ("commit_lsn", "change_lsn", "event_serial_no"),
    MYSQL: ("file", "pos", "row"),
    POSTGRESQL: ("lsn",),
}
TIME_UNITS = {"ts_ns": "ns", "ts_us": "us", "ts_ms": "ms"}  # by the end of a field's name
TABLE_FIELDS = ("db", "schema", "table")
FLATTENING = (
    "set ExtractNewRecordState's delete.tombstone.handling.mode to rewrite, and its add.fields to "
    "op,table,source.snapshot,source.ts_us and lsn,source.sequence (in MySQL: file,pos,row,source.server_id)"
)
AVRO_TYPES = (".long", ".int", ".string")  # Avro's JSON encoding wraps each optional value in its type


def columns_in(
    names: Sequence[str],
    options: GraphOptions,
    where: str,
    time: str | None,
    types: Types | None,
    has_vertices: bool = False,
    from_path: Sequence[str] = (),
) -> Columns:
    """Find the columns of ids and attributes in a table of edges or vertices, which may be a change feed.

    Args:
        names: The table's columns.
        options: The options that name columns, and that say whether the table is a feed.
        where: Names the table in messages.
        time: The name of the time column, if there are windows.
        types: The types of the columns and of their fields, if the table has types.
        has_vertices: The table lists vertices, and not edges.
        from_path: Further columns, which come from the file's path.
    """
    find = find_vertex_columns if has_vertices else find_columns
    if not options.is_table_feed:
        return find([*names, *from_path], options, where, time, types)
    header = Header([*names, *from_path], where, types or {})
    return _Layout(header, from_path, options, has_vertices).columns(find, time)


def with_old_rows(types: Mapping[str, FoundColumn], feed: Feed) -> dict[str, FoundColumn]:
    """Return a copy of `types`, which maps a feed's columns to their types, with gaps filled in: if a column of
    Debezium's new row (`after`) is missing or empty, it gets the type of that column in the old row (`before`).
    """
    found = dict(types)
    for new, old in feed.olds:
        if old in found and (new not in found or found[new].is_empty):
            found[new] = found[old]
    return found


class _Layout:
    """Finds the columns in one file of a feed.

    Attributes:
        event: The file's name for each field of an event, such as `payload.op` for `op`.
        table: The file's name for each column of the source table, such as `after.src` for `src`.
        olds: In an envelope, the column of the old row for each column of the new row: `before.src` for `after.src`.
    """

    def __init__(self, header: Header, from_path: Sequence[str], options: GraphOptions, has_vertices: bool) -> None:
        self.header, self.from_path, self.options, self.has_vertices = header, from_path, options, has_vertices
        self.is_debezium = options.feed == DEBEZIUM
        payload = _below("payload.", header.names)
        root = "payload." if self.is_debezium and payload and not {"op", "__op", "__deleted"} & {*header.names} else ""
        self.event = _below(root, header.names)
        in_rows = _below(f"{root}after.", header.names) | _below(f"{root}before.", header.names)
        self.is_envelope = self.is_debezium and "op" in self.event and bool(in_rows)
        self.olds: dict[str, str] = {}
        table = self.event
        if self.is_envelope:
            if any(name.endswith(AVRO_TYPES) for name in self.event if name.startswith("source.")):
                raise InputError(
                    f"{header.where} is in Avro's JSON encoding, which wraps each optional value in its type: "
                    "export the topic as plain JSON, as Kafka Connect's JsonConverter writes it, or as Parquet"
                )
            table = {name: f"{root}after.{name}" for name in in_rows}
            self.olds = {table[name]: f"{root}before.{name}" for name in in_rows}
        self.table = {name: name for name in from_path} | table
        self.table_header = Header(list(self.table), header.where, {})

    def columns(self, find: Callable[..., Columns], time: str | None) -> Columns:
        """Work out which of the file's columns hold the ids, the attributes, the key and the feed's metadata.

        `find` is `find_columns` or `find_vertex_columns`, and picks the ids and attributes among the source table's
        columns. `time` names the column that assigns rows to windows, if any. The result uses the file's names, such as
        `after.src`.
        """
        options, header = self.options, self.header
        op, deleted = self._operation_columns()
        is_feed = bool(op or deleted)  # A table of vertices may be a plain table.
        types = {
            name: dtype
            for name, stored in self.table.items()
            if (dtype := header.types.get(stored) or header.types.get(self.olds.get(stored, "")))
        }
        found = find(list(self.table), options, header.where, None, types)
        if found.lists:
            raise InputError(
                f"{header.where} has a row for each graph, and such a table's feed cannot be followed: "
                "run on the table itself, or give it a row for each edge"
            )
        log, order = self._order() if is_feed else (None, ())
        is_untyped = self.is_debezium and not options.text_ids  # Debezium writes decimals and times as strings.
        columns = found._replace(
            graph=tuple(map(self._stored, found.graph)),
            src=self._stored(found.src),
            dst=self._stored(found.dst),
            attributes=tuple((name, self._stored(column)) for name, column in found.attributes),
            time=time and self._named(time, "time_column"),
            order=order,
            conditions=tuple(
                one._replace(column=self._stored(one.column), is_untyped=is_untyped) for one in found.conditions
            ),
        )
        key = self._key(found, (columns.time, *order), is_feed)
        table = tuple(filter(None, map(self._of_source, TABLE_FIELDS))) if self.is_debezium else ()
        metadata = self._metadata_columns(log)
        wanted = dict.fromkeys(filter(None, [*columns.all, *key.values(), op, deleted, *table, *metadata]))
        olds = {name: self.olds[name] for name in wanted if name in self.olds}
        stored = tuple(name for name in [*wanted, *olds.values()] if name in (*header.names, ONE_GRAPH))
        is_keyless, pairs = not options.key_column, tuple(olds.items())
        feed = Feed(stored, op, tuple(key.items()), options.producer, is_keyless, deleted, log, pairs, table, *metadata)
        return columns._replace(feed=feed)

    def _metadata_columns(self, log: str | None) -> list[str | None]:
        """Return the names of five columns of Debezium's metadata, each None if it is absent or not needed.

        They are the snapshot flag, the time of emission, the time of the commit, PostgreSQL's `sequence` and MySQL's
        server id, in the order of the last fields of `Feed`. `log` names the database, such as POSTGRESQL.
        """
        # A flattened event's `__ts_ms` is the time at which it was emitted, and not that of its commit.
        prefix = "source." if self.is_envelope else "__source_"
        return [
            self._of_source("snapshot") if self.is_debezium else None,
            self._first(TIME_UNITS) if self.is_envelope and not self.options.key_column else None,
            self._first(prefix + name for name in TIME_UNITS) if log in (POSTGRESQL, MYSQL) else None,
            self._of_source("sequence") if log == POSTGRESQL else None,
            self._of_source("server_id") if log == MYSQL else None,
        ]

    def _stored(self, name: str) -> str:
        """Return the name under which the file stores a column of the source table, such as `after.src` for `src`."""
        return self.table.get(name, name)

    def _named(self, name: str, option: str) -> str:
        """Return the file's name for the column `name`, which is looked up in the source table and then among the
        event's own fields. `option` is the option that gave the name, for the error message if there is no such column.
        """
        names = self.table if self.table_header.has(name) else self.table | self.event
        return names[Header(list(names), self.header.where, {}).named(name, self.options.spelled(option))]

    def _first(self, fields: Iterable[str]) -> str | None:
        """Return the file's column name for the first of these event fields that the file has, or None."""
        return next(filter(None, map(self.event.get, fields)), None)

    def _of_source(self, field: str) -> str | None:
        """Return the column of a field of Debezium's `source`, such as `source.lsn`, or `__lsn` if flattened."""
        return self._first([f"source.{field}"] if self.is_envelope else [f"__{field}", f"__source_{field}"])

    def _operation_columns(self) -> tuple[str | None, str | None]:
        """Return the names of the column with each event's operation, and of the flag `__deleted` that flattened
        Debezium events have. Each is None if the feed does not use it.
        """
        options = self.options
        if self.is_envelope:
            return self.event["op"], None
        if self.is_debezium:
            op, deleted = self.event.get("__op"), self.event.get("__deleted")
            if not deleted and (op or not self.has_vertices):
                cure = f"give it envelopes with the structs before and after, or {FLATTENING}"
                if op:
                    cure += f". If the deletes are there, read it with {options.spelled('op_column')} __op instead"
                raise self.header.error("has no events of Debezium's that say what was deleted", cure)
            if deleted and not options.key_column:
                raise InputError(
                    f"{self.header.where} has flattened events, whose updates lack the old row: "
                    f"name the table's primary key with {options.spelled('key_column')}"
                )
            return op, deleted
        name = options.operation_column or CHANGE_TYPE
        if not self.header.has(name):
            if self.has_vertices:
                return None, None
            if options.producer:
                cure = (
                    f"give it the Delta table's own folder or its change feed, or leave out {options.spelled('feed')}"
                )
                raise self.header.error(f"has no column {name!r}", cure)
        return self._named(name, "removed_column" if options.removed_column else "op_column"), None

    def _order(self) -> tuple[str | None, tuple[str, ...]]:
        """Return the kind of database, such as POSTGRESQL, and the names of the columns that put the changes in order.
        The database is None if the user named the columns, or if the feed is Delta's.
        """
        options = self.options
        if options.sequence_columns or options.feed == DELTA:
            names = options.sequence_columns or [COMMIT_VERSION]
            return None, tuple(self._named(name, "sequence_column") for name in names)
        for log, fields in LOG_FIELDS.items():
            found = tuple(filter(None, map(self._of_source, fields)))
            if len(found) == len(fields):
                return log, found
        cure = f"name the columns that order them with {options.spelled('sequence_column')}"
        if not self.is_envelope:
            cure = f"{FLATTENING}, or {cure}"
        raise self.header.error(f"has events without a log position of {', '.join(LOG_FIELDS)}", cure)

    def _key(self, found: Columns, ordering: Sequence[str | None], is_feed: bool) -> dict[str, str]:
        """Choose the columns that identify a row: the primary key if the user named one, and otherwise the row's
        values.

        The result maps a label, which is the same in every file, to the file's name for the column. `found` has the
        columns of ids and attributes, `ordering` names those of the time and log position, and `is_feed` is false for a
        plain table of vertices. The labels are hashed with the key, and streams store the hashes, so the labels must
        never change.
        """
        options, header = self.options, self.table_header
        used = [*found.ids, *dict(found.attributes).values(), *(one.column for one in found.conditions)]
        if options.key_column and is_feed and (not self.has_vertices or all(map(header.has, options.key_column))):
            names = [header.named(name, options.spelled("key_column")) for name in options.key_column]
        elif options.key_column or not is_feed:  # A table of vertices without that key goes by its graph and vertex.
            names = list(found.ids)
        elif options.feed == DELTA:  # Its rows are counted, so rows that differ only in unused columns may share a key.
            names = used
        else:  # Debezium's whole row is the key, but for the columns of its time and position.
            return {
                f"{self.has_vertices} {name}": stored
                for name, stored in self.table.items()
                if (stored in self.olds and stored not in ordering and name.rpartition(".")[0] not in self.table)
                or (name in used and name in self.from_path)
            }
        return {f"{self.has_vertices} {at}": self._stored(name) for at, name in enumerate(names) if name != ABSENT}


def _below(prefix: str, names: Sequence[str]) -> dict[str, str]:
    """Return the names that have a prefix, as a dict from the name without the prefix to the whole name."""
    return {name.removeprefix(prefix): name for name in names if name.startswith(prefix)}
