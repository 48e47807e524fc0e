"""Seeded random changes to the table `lines`, played on a real database."""

import random

import pyarrow as pa

GRAPHS = ["north", "south", "east", "west", "süd-ost"]
SCHEMA = pa.schema(
    {"id": "int64", "graph_id": "string", "src": "int64", "dst": "int64", "km": "double", "note": "string"}
)
# There are few keys and few vertices, so that deleted keys come back, and lines are parallel.
KEYS = range(1, 240)
VERTICES = range(9)


def literal(value):
    return "NULL" if value is None else repr(value)


class History:
    """The identity is `default`, `full`, or `keyless`: a full identity on a table that has no primary key."""

    def __init__(self, connections, dialect, identity, seed):
        self.connections, self.dialect, self.identity = connections, dialect, identity
        self.execute = connections[0].execute
        self.table = "`lines`" if dialect == "mariadb" else "lines"
        self.random = random.Random(f"{dialect} {identity} {seed}")
        self.keys = set()
        self.next_mark = KEYS.stop

    def create(self):
        """Makes the table, with the rows that the snapshot will find."""
        key = "NOT NULL" if self.identity == "keyless" else "PRIMARY KEY"
        ends = "graph_id varchar(20) NOT NULL, src int NOT NULL, dst int NOT NULL"
        self.execute(f"CREATE TABLE {self.table} (id int {key}, {ends}, km double precision NOT NULL, note text);")
        if self.dialect == "postgres" and self.identity != "default":
            self.execute("ALTER TABLE lines REPLICA IDENTITY FULL;")
        for _ in range(12):
            self.execute(self.insert_several(KEYS))

    def play(self, steps):
        kinds = [self.alone, self.transaction, self.interleaved_transactions]
        for kind in self.random.choices(kinds, [6, 2, 2], k=steps):
            kind()
        if self.dialect == "mariadb":
            self.execute("FLUSH BINARY LOGS;")  # The positions start again in the next file.

    def mark(self, note):
        """Adds a line with this note. An engine that has written the note has written all that came before."""
        self.execute(f"INSERT INTO {self.table} VALUES ({self.next_mark}, 'north', 0, 1, 1.5, '{note}');")
        self.next_mark += 1

    def empty_two_graphs(self):
        """This is the last change apart from marks, because it leaves the set of keys out of date."""
        self.execute(f"DELETE FROM {self.table} WHERE graph_id = 'west';")
        self.execute(f"UPDATE {self.table} SET graph_id = 'south' WHERE graph_id = 'east';")

    def content(self):
        rows = self.execute(f"SELECT * FROM {self.table} ORDER BY id;")
        return pa.table(list(map(list, zip(*rows, strict=True))), names=SCHEMA.names).cast(SCHEMA)

    def alone(self):
        self.execute(self.update_many() if self.random.random() < 0.15 else self.change(KEYS))

    def transaction(self):
        """It keeps to a few keys, so that it often changes one row several times."""
        self.transactions([self.random.sample(KEYS, 6)])

    def interleaved_transactions(self):
        """Each has keys of its own, so that neither waits. They commit in any order, whichever wrote first."""
        keys = self.random.sample(KEYS, 24)
        self.transactions([keys[:12], keys[12:]])

    def transactions(self, scopes):
        before = set(self.keys)
        sides = list(zip(self.connections, scopes, strict=False))
        for connection, _ in sides:
            connection.execute("BEGIN;")
        for connection, scope in self.random.choices(sides, k=self.random.randint(2, 8)):
            connection.execute(self.change(scope))
        for connection, scope in self.random.sample(sides, len(sides)):
            if self.random.random() < 0.25:
                connection.execute("ROLLBACK;")
                self.keys = self.keys.difference(scope) | before.intersection(scope)
            else:
                connection.execute("COMMIT;")

    def change(self, scope):
        """A statement that touches no key outside the scope."""
        kinds = []
        if self.keys.intersection(scope):
            kinds += [self.delete] * 5 + [self.update] * 8
            kinds += [self.insert_equal, self.insert_equal, self.delete_one] * 2 if self.identity == "keyless" else []
        if not self.keys.issuperset(scope):
            kinds += [self.insert, self.insert_several]
            kinds += [self.copy] if self.dialect == "postgres" else []
            kinds += [self.update_key] * 3 if self.keys.intersection(scope) else []
        return self.random.choice(kinds)(scope)

    def insert(self, scope, count=1):
        rows = ", ".join(f"({', '.join(map(literal, row))})" for row in self.new_rows(scope, count))
        return f"INSERT INTO {self.table} VALUES {rows};"

    def insert_several(self, scope):
        return self.insert(scope, self.random.randint(2, 6))

    def copy(self, scope):
        rows = ("\t".join(r"\N" if value is None else str(value) for value in row) for row in self.new_rows(scope, 4))
        return "\n".join(["COPY lines FROM STDIN;", *rows, r"\."])

    def insert_equal(self, scope):
        return f"INSERT INTO lines SELECT * FROM lines WHERE id = {self.old_key(scope)} ORDER BY ctid LIMIT 1;"

    def delete_one(self, scope):
        """Of equal rows, the others stay."""
        return f"DELETE FROM lines WHERE ctid = (SELECT min(ctid) FROM lines WHERE id = {self.old_key(scope)});"

    def delete(self, scope):
        self.keys.remove(key := self.old_key(scope))
        return f"DELETE FROM {self.table} WHERE id = {key};"

    def update(self, scope):
        graph, src, dst, km, note = map(literal, self.values())
        ends = [f"dst = {dst}", f"src = {src}, dst = {dst}"]
        others = [f"graph_id = {graph}", f"km = {km}", f"note = {note}", "src = src"]
        return f"UPDATE {self.table} SET {self.random.choice(ends + others)} WHERE id = {self.old_key(scope)};"

    def update_key(self, scope):
        old = self.old_key(scope)
        [new] = self.new_keys(scope, 1)
        self.keys.remove(old)
        return f"UPDATE {self.table} SET id = {new} WHERE id = {old};"

    def update_many(self):
        graph, src, dst, _, _ = map(literal, self.values())
        assignment = self.random.choice([f"graph_id = {graph}", f"dst = {dst}", "km = km + 1"])
        return f"UPDATE {self.table} SET {assignment} WHERE src = {src};"

    def old_key(self, scope):
        return self.random.choice(sorted(self.keys.intersection(scope)))

    def new_keys(self, scope, count):
        free = sorted(set(scope) - self.keys)
        keys = self.random.sample(free, min(count, len(free)))
        self.keys.update(keys)
        return keys

    def new_rows(self, scope, count):
        return [(key, *self.values()) for key in self.new_keys(scope, count)]

    def values(self):
        """PostgreSQL stores the long note apart from its row, and leaves it out of an update that keeps it."""
        [note] = self.random.choices(
            [None, "", "cable", "overhead", self.random.randbytes(1500).hex()], [8, 2, 8, 8, 1]
        )
        ends = self.random.choices(VERTICES, k=2)
        return self.random.choice(GRAPHS), *ends, self.random.randint(1, 400) / 4, note
