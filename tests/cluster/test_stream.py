"""`graphcore stream` on Prism, a real streaming runner."""

import datetime
import os
import signal
import time
from pathlib import Path

import changing
import growing
import pyarrow.parquet as pq
import pytest
from buses import RandomBus
from graphs import K5, K33, ROOT, edge_table
from jobs import COMMAND, graphcore_main, results_in, results_of, run, timed, write
from processes import TOOLS, kill, require_isolation, running, wait_for

pytestmark = pytest.mark.prism
MINUTES = [f"20260101T000{minute}00Z" for minute in range(5)]


@pytest.fixture
def stream(tmp_path):
    require_isolation()

    def start(*flags):
        paths = ["--input", tmp_path / "in", "--output", tmp_path / "out", "--prism_location", TOOLS / "prism"]
        return running([*COMMAND, "stream", *paths, "--poll", "1s", "--settle", "2s", *flags], tmp_path / "log")

    return start


def wait_for_window(process, folder):
    wait_for(lambda: (folder / "_SUCCESS").exists() or process.poll() is not None, folder)
    assert process.poll() is None, (folder.parent.parent / "log").read_text()


def test_windows_are_published_while_it_runs_and_equal_the_backfills(tmp_path, stream):
    inbox, out = tmp_path / "in", tmp_path / "out"
    flags = ["--window", "1m", "--time-column", "time", "--tables", "all", "--directed", "--skip-bad-rows"]
    with stream("--config", ROOT / "configs" / "streaming.toml", *flags, "--delay", "10s") as process:
        write(timed({"split": K5[:6], "whole": K33}, 5), inbox / "a.parquet")
        write(timed({"split": K5[6:]}, 50), inbox / "b.parquet")
        (inbox / "corrupt.parquet").write_bytes(b"PAR1 and no more")
        write(timed({"split": K5[:3]}, 70), inbox / "c.parquet")
        wait_for_window(process, out / MINUTES[0])
        write(timed({"late": [(8, 9)]}, 30), inbox / "late.parquet")
        wait_for(lambda: "late.parquet" in (tmp_path / "log").read_text(), "the warning")
        wait_for(lambda: "corrupt.parquet" in (tmp_path / "log").read_text(), "the warning")
        assert not (out / MINUTES[1]).exists()
        kill(process)  # with the second window half full

    first_run = (out / MINUTES[0] / "_manifest.json").read_bytes()
    write(timed({"split": K5[3:9]}, 80), inbox / "d.parquet")
    with stream(*flags, "--delay", "10s") as process:
        write(timed({"next": K33}, 135), inbox / "e.parquet")
        wait_for_window(process, out / MINUTES[1])
        wait_for(lambda: f"{MINUTES[1]}: 1 graph: 1 planar" in (tmp_path / "log").read_text(), "the report")
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 0

    assert "Traceback" not in (tmp_path / "log").read_text()
    assert (out / MINUTES[0] / "_manifest.json").read_bytes() == first_run
    on_time = [inbox / f"{name}.parquet" for name in "abcde"]
    assert run(on_time, tmp_path / "backfill", *flags) == 0
    for minute in MINUTES[:2]:
        assert results_in(out / minute) == results_in(tmp_path / "backfill" / minute)
        assert graphcore_main("verify", "--input", *on_time, "--output", out / minute) == 0
    verdicts = [row for minute in MINUTES[:2] for row in results_in(out / minute)["verdicts"]]
    assert [(row["graph_id"], row["is_planar"], row["num_edges"], row["num_duplicate_edges"]) for row in verdicts] == [
        ("split", False, 10, 0),
        ("whole", False, 9, 0),
        ("split", True, 9, 0),
    ]
    rejects = pq.read_table(out / "rejects").sort_by("reason").to_pylist()
    assert [(row["reason"], row["graph_id"], row["file"]) for row in rejects] == [
        ("late_row", "late", str(inbox / "late.parquet")),
        ("unreadable_file", None, str(inbox / "corrupt.parquet")),
    ]


def test_a_cumulative_stream_moves_between_prism_and_the_embedded_runner(tmp_path, stream):
    once = ["stream", "--input", tmp_path / "in", "--output", tmp_path / "out", *growing.FLAGS, "--once"]
    growing.feed(tmp_path, [0], lambda: graphcore_main(*once))
    with stream(*growing.FLAGS) as process:
        growing.feed(tmp_path, [1, 2, 3], process.poll)
        wait_for_window(process, tmp_path / "out" / MINUTES[2])
    growing.feed(tmp_path, [4], lambda: graphcore_main(*once))
    assert growing.verdicts(tmp_path) == [(True, 5), (True, 9), (False, 10), (False, 11)]


@pytest.mark.parametrize("key", [[], changing.KEY], ids=["by_edge", "by_key"])
def test_a_change_feed(tmp_path, stream, key):
    with stream(*changing.FLAGS, *key) as process:
        changing.check(tmp_path, process)


@pytest.mark.parametrize("seed", [0, 1])
def test_the_transforms_cumulative_windows_are_the_rows_so_far(tmp_path, seed):
    require_isolation()
    flags = [
        "--runner=PrismRunner",
        f"--prism_location={TOOLS / 'prism'}",
        "--environment_type=LOOPBACK",
        "--streaming",
    ]
    RandomBus(seed).run_and_check(flags, tmp_path)


def test_without_prism_a_stream_opens_no_port(tmp_path):
    require_isolation()
    command = [*COMMAND, "stream", "--input", tmp_path / "in", "--output", tmp_path / "out", *growing.FLAGS]
    with running([*command, "--poll", "1s"], tmp_path / "log", env=os.environ | {"PATH": ""}) as process:
        growing.feed(tmp_path, range(4), process.poll)
        wait_for_window(process, tmp_path / "out" / MINUTES[2])
        assert not [path for path in Path(f"/proc/{process.pid}/fd").iterdir() if "socket" in os.path.realpath(path)]
        process.terminate()
        assert process.wait(60) == 0
    assert growing.verdicts(tmp_path) == [(True, 5), (True, 9), (False, 10)]


def test_a_stream_outlives_the_job_server_timeout(tmp_path, stream):
    """Beam's default of five minutes, made short."""
    with stream("--window", "1m", "--time-column", "time", "--idle", "1s", "--job_server_timeout", 5) as process:
        wait_for(lambda: "watching" in (tmp_path / "log").read_text() or process.poll() is not None, "the start")
        time.sleep(7)
        write(timed({"g": K5}, 0), tmp_path / "in" / "a.parquet")
        wait_for_window(process, tmp_path / "out" / MINUTES[0])


def test_a_fault_of_the_storage_is_told_and_outlasted(tmp_path, stream):
    inbox, out, log = tmp_path / "in", tmp_path / "out", tmp_path / "log"
    with stream("--window", "1m", "--time-column", "time", "--delay", 0) as process:
        write(timed({"g": K5[:5]}, 0), inbox / "a.parquet")
        wait_for(lambda: list(out.glob("*/log/*.json")) or process.poll() is not None, "the first file")
        obstacle = out / "_graphcore_stream" / "closing"
        obstacle.touch()  # where the window's closing must go
        write(timed({"g": K5}, 61), inbox / "b.parquet")
        wait_for(lambda: "no window closes" in log.read_text() or process.poll() is not None, "the warning")
        obstacle.unlink()
        wait_for_window(process, out / MINUTES[0])
        wait_for(lambda: "the fault is over" in log.read_text(), "the news")
    assert results_in(out / MINUTES[0])["verdicts"][0]["num_edges"] == 5
    assert pq.read_table(out / "rejects").num_rows == 0


def test_windows_by_arrival(tmp_path, stream):
    table = edge_table({1: K5, 2: K33[1:]})
    before = datetime.datetime.now(datetime.UTC)
    with stream("--window", "3s") as process:
        write(table, tmp_path / "in" / "edges.parquet")
        [marker] = wait_for(lambda: list((tmp_path / "out").glob("*/_SUCCESS")), "a window")
        assert process.poll() is None
    verdicts = results_in(marker.parent)["verdicts"]
    [(start, end)] = {(row.pop("window_start"), row.pop("window_end")) for row in verdicts}
    assert verdicts == results_of(table)["verdicts"]
    assert before < end == start + datetime.timedelta(seconds=3)


def test_analyze_graphs_on_an_unbounded_collection(tmp_path):
    require_isolation()
    with running([COMMAND[0], ROOT / "tests/cluster/unbounded.py", TOOLS / "prism", tmp_path], tmp_path / "log") as job:
        wait_for(lambda: len(list(tmp_path.glob("*.verdict"))) >= 2 or job.poll() is not None, "two windows")
        assert job.poll() is None, (tmp_path / "log").read_text()
    # K5 arrives in two halves, one every second, and a window lasts two seconds.
    assert {path.read_text() for path in tmp_path.glob("*.verdict")} == {"False 10"}
