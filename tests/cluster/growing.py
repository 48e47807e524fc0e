"""K5 in pieces, a minute apart, for a cumulative stream on any runner."""

import itertools

from graphs import K5
from jobs import results_in, timed, write
from processes import wait_for

FLAGS = ["--cumulative", "--window", "1m", "--time-column", "time", "--delay", 0]
PIECES = [K5[:5], K5[5:9], K5[9:], [(0, 5)], [(0, 6)]]


def feed(folder, minutes, status):
    """Each file is deleted as soon as the journal has it. `status` is the stream's exit status, if it has one."""

    def is_read(path):
        assert not status(), (folder / "log").read_text()
        entries = itertools.chain(*(entry.read_text().split('"') for entry in folder.glob("out/*/log/*.json")))
        return str(path) in entries

    for minute in minutes:
        path = write(timed({"k5": PIECES[minute]}, 60 * minute), folder / "in" / f"{minute}.parquet")
        wait_for(lambda path=path: is_read(path), path)
        path.unlink()


def verdicts(folder):
    windows = [results_in(marker.parent) for marker in sorted(folder.glob("out/*/_SUCCESS"))]
    return [(row["is_planar"], row["num_edges"]) for window in windows for row in window["verdicts"]]
