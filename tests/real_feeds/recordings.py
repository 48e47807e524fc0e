"""Play every history while Debezium follows it in every form, through a clean restart and a kill."""

import contextlib
from typing import NamedTuple

from engines import FORMS, Engine, form_properties, recording
from servers import MariaDB, Postgres
from statements import History

STEPS = 25


class Case(NamedTuple):
    dialect: str
    identity: str
    seed: int

    def __str__(self):
        return "_".join(map(str, self))


class Recording(NamedTuple):
    table: object  # The table's content at the end.
    lines: dict  # For each form, the lines that its engine wrote.


# MariaDB logs whole rows by default, which is what PostgreSQL calls the full identity.
TABLES = [("postgres", "default"), ("postgres", "full"), ("postgres", "keyless"), ("mariadb", "full")]
CASES = [Case(dialect, identity, seed) for dialect, identity in TABLES for seed in range(2)]


def engine_of(case, form, server, folder):
    """All engines send heartbeats. Those of odd seeds also tell where each transaction begins and ends."""
    name = f"{case}_{form}"
    extras = {"heartbeat.interval.ms": 1000, "provide.transaction.metadata": str(case.seed % 2 == 1).lower()}
    return Engine(name, folder, server.connector(str(case), name, folder) | form_properties(form, server) | extras)


def record(cases, folder):
    """A Recording for each case. They all share two servers and three starts of the JVM."""
    with contextlib.ExitStack() as stack:
        servers = {
            dialect: stack.enter_context(kind().started(folder / f"{dialect}.log"))
            for dialect, kind in [("postgres", Postgres), ("mariadb", MariaDB)]
        }
        histories, engines = {}, {}
        for case in cases:
            server = servers[case.dialect]
            server.create_database(str(case))
            histories[case] = History([stack.enter_context(server.connect(str(case))) for _ in range(2)], *case)
            engines |= {(case, form): engine_of(case, form, server, folder) for form in FORMS}
        follow(histories.values(), engines.values(), folder / "debezium.log")
        return {
            case: Recording(
                history.content(), {form: engines[case, form].output.read_text("utf-8").splitlines() for form in FORMS}
            )
            for case, history in histories.items()
        }


def follow(histories, engines, log):
    def play():
        for history in histories:
            history.play(STEPS)

    def catch_up(recorder, note):
        for history in histories:
            history.mark(note)
        recorder.wait_for(note)

    for history in histories:
        history.create()
        history.mark("in the snapshot")
    with recording(engines, log) as recorder:
        recorder.wait_for("in the snapshot")
        play()
        catch_up(recorder, "before the stop")
        recorder.stop()
    play()
    with recording(engines, log) as recorder:
        catch_up(recorder, "after the stop")  # An engine may save its position after its first batch.
        play()
        catch_up(recorder, "before the kill")
    with recording(engines, log) as recorder:
        play()
        for history in histories:
            history.empty_two_graphs()
        catch_up(recorder, "at the end")
