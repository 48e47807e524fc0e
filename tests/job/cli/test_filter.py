"""`graphcore filter`, beside `analyze` and nauty, on files as they are saved and on pipes."""

import bz2
import gzip
import itertools
import lzma
import os
import random
import signal
import subprocess
import sys
import threading
from subprocess import PIPE

import networkx as nx
import numpy as np
import pyarrow as pa
import pytest
from graphs import needs_nauty
from jobs import COMMAND, graphcore_main, run
from workloads import nauty

import graphcore
from graphcore.formats.graph6 import parse_graph6
from graphcore.kernels.sieve import CLASSES

K4, K5, PATH = b"C~\n", b"D~{\n", b"Bg\n"
CLEAN = K4 + K5 + PATH


@pytest.fixture
def sift(tmp_path, capfdbinary):
    """Filter files with these contents. Returns the status, the output and the message."""

    def sift(*contents, flags=()):
        paths = [tmp_path / f"{number}.g6" for number in range(len(contents))]
        for path, content in zip(paths, contents, strict=True):
            path.write_bytes(content)
        status = graphcore_main("filter", *paths, *flags)
        output, message = capfdbinary.readouterr()
        return status, output, message.decode()

    return sift


def of_nauty(tool, *flags, given=b""):
    return subprocess.run([nauty(tool), "-q", *flags], input=given, capture_output=True, check=True).stdout


def census(sizes):
    return b"".join(of_nauty("geng", str(size)) for size in sizes)


def assert_agrees_with_analyze(sift, text):
    lines = np.array(text.splitlines(keepends=True), object)
    results = graphcore.analyze(pa.concat_tables(parse_graph6([text], "text")), tables="classes")
    columns = results.verdicts.to_pydict() | results.classes.to_pydict()
    for names in [*itertools.combinations_with_replacement(CLASSES, 2), CLASSES]:
        holds = np.all([columns[f"is_{name}"] for name in names], axis=0)
        assert sift(text, flags=["--is", ",".join(names)]) == (0, b"".join(lines[holds]), ""), names
        assert sift(text, flags=["--is", ",".join(names), "--invert", "--count"])[1] == b"%d\n" % (~holds).sum()
    assert all(0 < sum(columns[f"is_{name}"]) < len(lines) for name in CLASSES)


def random_graph(rng):
    """Near the border of some class, and often near a size at which the kernels change their method."""
    size = rng.choice([0, 1, 2, 3, 5, 9, 11, 12, 13, 15, 16, 17, 30, 62, 63, 64, 65, 90])
    graph = nx.empty_graph(size)
    if size > 2:
        cliques = [tuple(range(width := rng.choice([1, 2, 2, 3, 3])))]
        graph.add_edges_from(itertools.combinations(cliques[0], 2))
        for vertex in range(width, size):  # A stacked triangulation, a 2-tree or a tree.
            clique = cliques.pop(rng.randrange(len(cliques)))
            graph.add_edges_from((vertex, other) for other in clique)
            cliques += [(*rest, vertex) for rest in itertools.combinations(clique, width - 1)]
        graph.remove_edges_from(rng.sample(list(graph.edges), min(rng.choice([0, 0, 1, 3, size]), size - 1)))
        graph.add_edges_from(rng.sample(range(size), 2) for _ in range(rng.choice([0, 0, 1, 2])))
    order = rng.sample(range(size), size)
    shuffled = nx.empty_graph(size)
    shuffled.add_edges_from((order[one], order[other]) for one, other in graph.edges)
    return shuffled


def test_the_classes_are_those_of_analyze(sift):
    rng, lines = random.Random(1), []
    for _ in range(700):
        graph = random_graph(rng)
        lines.append(nx.to_graph6_bytes(graph, header=False))
        graph = nx.MultiGraph(graph)
        graph.add_edges_from([edge for edge in graph.edges() for _ in range(rng.choice([0, 0, 4]))])
        graph.add_edges_from((vertex, vertex) for vertex in range(len(graph)) if rng.random() < 0.2)
        lines.append(nx.to_sparse6_bytes(graph, header=False))
    assert_agrees_with_analyze(sift, b"".join(lines))


def test_graphs_that_outgrow_the_kernels_room(sift):
    graphs = [nx.complete_graph(5), nx.complete_graph(70), nx.wheel_graph(1500), nx.path_graph(3), nx.empty_graph(9000)]
    graphs += [nx.ladder_graph(4000), nx.circular_ladder_graph(9000)]
    lines = [nx.to_graph6_bytes(graph, header=False) for graph in graphs[:2]]
    assert_agrees_with_analyze(sift, b"".join(lines + [nx.to_sparse6_bytes(graph, header=False) for graph in graphs]))


@needs_nauty
@pytest.mark.parametrize("form", ["-g", "-s"])
def test_a_census_agrees_with_analyze(sift, form):
    assert_agrees_with_analyze(sift, of_nauty("copyg", form, given=census(range(1, 9))))


@needs_nauty
def test_a_census_agrees_with_nauty(sift):
    text = b">>graph6<<" + census(range(3, 9))
    for flags, theirs in [
        ([], ["planarg"]),
        (["--invert"], ["planarg", "-v"]),
        (["--is", "connected"], ["pickg", "-cc1"]),
        (["--is", "biconnected"], ["pickg", "-c2"]),
    ]:
        assert sift(text, flags=flags)[1] == of_nauty(*theirs, given=text), flags


@needs_nauty
@pytest.mark.parametrize(("names", "count"), [("planar,triconnected", 257), ("outerplanar,connected", 777)])
def test_the_published_counts_for_eight_vertices(sift, names, count):
    """These are in the OEIS, as A000944 and A111563."""
    assert sift(census([8]), flags=["--is", names, "--count"])[1] == b"%d\n" % count


@pytest.mark.parametrize("block_bytes", [1, 5, 1 << 20])
@pytest.mark.parametrize(
    ("contents", "expected"),
    [
        ([b""], b""),
        ([CLEAN.replace(b"\n", b"\r\n")], b"C~\r\nBg\r\n"),
        ([CLEAN.replace(b"\n", b"\r")], b"C~\rBg\r"),
        ([b"\n" + CLEAN.replace(b"\n", b"\n \n\n")], K4 + PATH),
        ([b" C~\t\n"], b" C~\t\n"),
        ([b"C~", b"D~{", b"Bg"], K4 + PATH),
        ([b">>graph6<<" + K5], b">>graph6<<"),
        ([b">>graph6<<\n" + K5 + K4, b">>graph6<<" + PATH + b">>graph6<<" + K4], b">>graph6<<" + K4 + PATH + K4),
        ([K4, b">>sparse6<<:An\n"], K4 + b":An\n"),
        ([b"\xef\xbb\xbf>>graph6<<" + CLEAN, CLEAN.decode().encode("utf-8-sig")], b">>graph6<<" + (K4 + PATH) * 2),
        ([CLEAN.decode().encode("utf-16")], K4 + PATH),
        ([compress(CLEAN) for compress in (gzip.compress, bz2.compress, lzma.compress)], (K4 + PATH) * 3),
        ([pa.compress(CLEAN, "zstd", asbytes=True)], K4 + PATH),
    ],
)
def test_files_as_they_are_saved(sift, monkeypatch, block_bytes, contents, expected):
    monkeypatch.setattr("pipeline.cli.filtering.BLOCK_BYTES", block_bytes)
    assert sift(*contents) == (0, expected, "")


@pytest.mark.parametrize("end", [b"\n", b"\r\n", b"\r"])
@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (b"D~", "too short"),
        (b"C~~", "too long"),
        (b"~", "too short"),
        (b"~~?@????~~", "too short"),
        (b"~~~~~~~~", "more than 100 million"),
        (b":~~~~~~~~", "more than 100 million"),
        (b":A~~~", "too long"),
        (b"&DI?AO?", "digraph6"),
        (b">>digraph6<<&DI?AO?", "digraph6"),
        (b";a", "incremental sparse6"),
        (b"1,2", "neither graph6 nor sparse6"),
        (b"C\xff", "neither graph6 nor sparse6"),
    ],
)
def test_a_bad_line_ends_it_after_the_earlier_lines(sift, monkeypatch, end, line, cause):
    monkeypatch.setattr("pipeline.cli.filtering.BLOCK_BYTES", 7)
    status, output, message = sift(PATH, ((CLEAN + b"\n") * 5 + line + b"\n" + CLEAN).replace(b"\n", end), K4)
    assert (status, output) == (2, PATH + (K4 + PATH).replace(b"\n", end) * 5)
    assert "1.g6, line 21: " in message
    assert cause in message


@pytest.mark.parametrize(
    ("content", "flags", "cause"),
    [
        (gzip.compress(CLEAN)[:-9], [], "truncated or corrupt"),
        (b"", ["--is", "planar,cubic"], "not 'cubic'"),
        (b"", ["--is", ""], "not ''"),
        (b"", ["--output", "x"], "unrecognized arguments: --output"),
        (b"", ["--count", "missing.g6"], "cannot read missing.g6: No such file"),
        (b"", ["."], "cannot read .: Is a directory"),
    ],
)
def test_refusals(sift, content, flags, cause):
    status, _, message = sift(content, flags=flags)
    assert (status, cause in message) == (2, True)


def test_the_order_is_kept_across_blocks_and_threads(sift, monkeypatch):
    monkeypatch.setattr("pipeline.cli.filtering.BLOCK_BYTES", 500)
    monkeypatch.setattr("pipeline.cli.filtering.available_cores", lambda: 5)
    text = b"".join(nx.to_graph6_bytes(nx.gnm_random_graph(12, 8, seed), header=False) for seed in range(3000))
    assert sift(text) == (0, text, "")


@pytest.fixture
def piped():
    with subprocess.Popen([*COMMAND, "filter"], stdin=PIPE, stdout=PIPE, stderr=PIPE, bufsize=0) as process:
        yield process
        process.kill()


def feed_for_ever(process, text):
    """Returns a list that gets an entry for each megabyte written."""
    written, megabyte = [], text * ((1 << 20) // len(text))

    def feed():
        try:
            while True:
                written.append(process.stdin.write(megabyte))
        except (BrokenPipeError, ValueError):
            pass

    threading.Thread(target=feed, daemon=True).start()
    return written


@pytest.mark.parametrize("ending", ["Ctrl-C", "bad line", "end"])
def test_a_slow_pipe_gets_each_answer_before_the_next_line(piped, ending):
    for line in (K4, PATH):
        piped.stdin.write(K5 + line)
        assert piped.stdout.readline() == line
    if ending == "Ctrl-C":
        piped.send_signal(signal.SIGINT)
        assert (piped.wait(), piped.stderr.read()) == (130, b"")
    elif ending == "bad line":
        piped.stdin.write(b"D\n")
        assert piped.wait() == 2
        assert piped.stderr.read().startswith(b"graphcore: standard input, line 5: ")
    else:
        piped.stdin.close()
        assert (piped.wait(), piped.stderr.read()) == (0, b"")


def test_an_endless_pipe_waits_for_the_reader_and_ends_quietly_when_that_leaves(piped):
    written = feed_for_ever(piped, K4)
    assert piped.stdout.read(3) == K4
    with pytest.raises(subprocess.TimeoutExpired):
        piped.wait(1)
    assert len(written) <= 2 * os.cpu_count() + 5
    piped.stdout.close()
    assert (piped.wait(), piped.stderr.read()) == (0, b"")


def test_a_line_without_end_is_refused(piped):
    piped.stdin.write(K4)
    feed_for_ever(piped, b"~")
    assert (piped.wait(), piped.stdout.read()) == (2, K4)
    assert b"line 2: the line has more than 64 MB" in piped.stderr.read()


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_a_full_disk_is_named():
    with open("/dev/full", "wb") as full:
        done = subprocess.run([*COMMAND, "filter"], input=K4, stdout=full, stderr=PIPE)
    assert (done.returncode, done.stderr) == (1, b"graphcore: cannot write the output: No space left on device\n")


def test_it_starts_without_beam():
    code = "import sys; sys.modules['apache_beam'] = None; import graphcore.launch; graphcore.launch.main()"
    done = subprocess.run([sys.executable, "-c", code, "filter", "-"], input=CLEAN, capture_output=True)
    assert (done.returncode, done.stdout) == (0, K4 + PATH)


def test_run_says_that_pipes_are_for_filter(tmp_path, capsys):
    os.mkfifo(tmp_path / "fifo")
    with open(os.pipe()[0]) as pipe:
        for path in ("-", tmp_path / "fifo", f"/dev/fd/{pipe.fileno()}"):
            assert run(path, tmp_path / "out", "--format", "graph6") == 2
            assert "for `graphcore filter`" in capsys.readouterr().err
