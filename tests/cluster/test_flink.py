"""The job on a real Flink cluster."""

import contextlib

import changing
import growing
import linkage
import pytest
from buses import RandomBus
from failures import LINES, WAYS, random_case
from flink_cluster import flink_cluster
from graphs import ROOT, SHARED_DATA, assorted, edge_table, needs_collections
from histories import FLAGS, History, expected, without_emptied, write_lines
from jobs import COMMAND, manifest_of, results_in, run, write
from processes import kill, running, wait_for

pytestmark = pytest.mark.flink
ROME = SHARED_DATA / "rome.parquet"


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with flink_cluster(tmp_path_factory.mktemp("flink")) as started:
        yield started


@contextlib.contextmanager
def submitted(cluster, tmp_path, *arguments, config=ROOT / "configs" / "flink.toml"):
    cluster.prepare()
    command = [*COMMAND, *arguments, "--output", tmp_path / "out", "--config", config, *cluster.flags]
    with running(command, tmp_path / "log") as process:
        yield process
    if arguments[0] == "stream":  # it outlives its launcher, and would keep its slots
        cluster.ask(f"jobs/{latest_job(cluster)['jid']}", "PATCH")


def latest_job(cluster):
    return max(cluster.ask("jobs/overview")["jobs"], key=lambda job: job["start-time"])


@needs_collections
@pytest.mark.parametrize("lose_a_task_manager", [False, True])
def test_rome_gives_the_local_rows(cluster, tmp_path, lose_a_task_manager):
    flags = ["--tables", "witnesses", "--directed"]
    with submitted(cluster, tmp_path, "run", "--input", ROME, *flags, "--buckets", 100) as process:
        if lose_a_task_manager:
            staged = tmp_path / "out" / "_graphcore_staging"
            wait_for(lambda: len(list(staged.glob("*/*"))) > 10 or process.poll() is not None, "the first shards", 300)
            assert not (tmp_path / "out" / "_SUCCESS").exists()
            kill(cluster.managers[0])
        assert process.wait(400) == 0, (tmp_path / "log").read_text()
    job = latest_job(cluster)
    failures = cluster.ask(f"jobs/{job['jid']}/exceptions")["exceptionHistory"]["entries"]
    assert (job["state"], bool(failures)) == ("FINISHED", lose_a_task_manager)
    assert run(ROME, tmp_path / "local", *flags) == 0
    assert results_in(tmp_path / "out") == results_in(tmp_path / "local")
    assert not (tmp_path / "out" / "_graphcore_staging").exists()


@pytest.mark.parametrize(("limit", "rounds"), [(1_000_000, 0), (9000, 3)], ids=["one_forest", "three_rounds"])
def test_components_are_found_in_rounds(cluster, tmp_path, limit, rounds):
    edges = write(table := linkage.with_path(1_200_000, 200_000), tmp_path / "pairs.parquet", row_group_size=700_000)
    flags = ["--split-components", "--tables=vertices,bridges", f"--max-task-edges={limit}", "--buckets=4"]
    with submitted(cluster, tmp_path, "run", "--input", edges, *flags) as process:
        assert process.wait(600) == 0, (tmp_path / "log").read_text()
    assert manifest_of(tmp_path / "out")["rounds"] >= rounds
    linkage.assert_splits(table, tmp_path / "out")
    assert not (tmp_path / "out" / "_graphcore_staging").exists()


def test_scenarios_equal_brute_force(cluster, tmp_path):
    case = random_case(0, LINES["ids"] | WAYS["mixed"])
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in case.options.items()]
    for flag, table in zip(["input", "vertices", "scenarios"], case, strict=False):
        flags.append(f"--{flag}={write(table, tmp_path / f'{flag}.parquet')}")
    with submitted(cluster, tmp_path, "run", "--buckets=4", *flags) as process:
        assert process.wait(600) == 0, (tmp_path / "log").read_text()
    case.assert_matches(results_in(tmp_path / "out"))


def test_a_detached_job_publishes(cluster, tmp_path):
    edges = write(edge_table(assorted(1, 20)), tmp_path / "edges.parquet")
    with submitted(cluster, tmp_path, "run", "--input", edges, "--detach") as process:
        assert process.wait(300) == 0, (tmp_path / "log").read_text()
    wait_for((tmp_path / "out" / "_SUCCESS").exists, "the job")
    assert f"job: {latest_job(cluster)['jid']}\nconsole: http://127.0.0.1" in (tmp_path / "log").read_text()
    assert len(results_in(tmp_path / "out")["verdicts"]) == 20


def test_a_workers_error_comes_back_as_one_line(cluster, tmp_path):
    edges = write(edge_table({1: [(0.5, 1.0)]}), tmp_path / "edges.parquet")
    with submitted(cluster, tmp_path, "run", "--input", edges) as process:
        assert process.wait(300) == 2
    [line] = (tmp_path / "log").read_text().splitlines()
    assert line.startswith(f"graphcore: column 'src' of {edges} has the id 0.5")


@pytest.mark.parametrize(("most_late", "last_states"), [(0, 0), (130, 6)], ids=["on_time", "late"])
def test_the_transforms_cumulative_windows_are_the_rows_so_far(cluster, tmp_path, most_late, last_states):
    """Here a row may overtake the watermark that was to make it late. So only the windows after such rows are known."""
    cluster.prepare()
    flags = ["--runner=FlinkRunner", "--environment_type=EXTERNAL", "--streaming", "--parallelism=1", *cluster.flags]
    RandomBus(0, most_late).run_and_check(flags, tmp_path, last_states=last_states)


def test_a_cumulative_stream(cluster, tmp_path):
    flags = [*growing.FLAGS, "--poll", "1s", "--checkpointing_interval=2000"]
    with submitted(cluster, tmp_path, "stream", "--input", tmp_path / "in", *flags) as process:
        growing.feed(tmp_path, range(4), process.poll)
        wait_for(lambda: len(growing.verdicts(tmp_path)) == 3 or process.poll() is not None, "the windows")
        assert process.poll() is None, (tmp_path / "log").read_text()
    assert growing.verdicts(tmp_path) == [(True, 5), (True, 9), (False, 10)]


def test_debeziums_events_give_the_table(cluster, tmp_path):
    history = History(0)
    events, flags = write_lines(history.jumbled(history.events()), tmp_path / "e.jsonl"), [*FLAGS, "--buckets=3"]
    with submitted(
        cluster, tmp_path, "run", "--input", events, "--feed=debezium", "--key-column=id", *flags
    ) as process:
        assert process.wait(300) == 0, (tmp_path / "log").read_text()
    assert without_emptied(results_in(tmp_path / "out")) == expected(history.tables[-1])


@pytest.mark.parametrize("key", [[], changing.KEY], ids=["by_edge", "by_key"])
def test_a_change_feed(cluster, tmp_path, key):
    flags = [*changing.FLAGS, *key, "--poll", "1s", "--checkpointing_interval=2000"]
    with submitted(cluster, tmp_path, "stream", "--input", tmp_path / "in", *flags) as process:
        changing.check(tmp_path, process)
