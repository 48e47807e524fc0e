"""No message shows a secret, or hands the data's control characters to the terminal."""

import json
import logging

import pytest
from jobs import graphcore_main, refusal, text_file

from pipeline import cli
from pipeline.console import masked, show_beam_log

pytestmark = pytest.mark.usefixtures("without_beam")
RED, SPELLED = "\x1b[31mred\x1b]0;title\x07", r"\x1b[31mred\x1b]0;title\x07"
RUN = "run --input edges.csv --output out"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("pipeline.console._secrets", set())
    text_file(tmp_path / "edges.csv", "graph_id,src,dst\ng,1,2\n")
    text_file(tmp_path / "job.toml", '[beam]\ns3_session_token = ["hush1", "hush2"]\n')
    yield
    show_beam_log(verbose=False)


@pytest.mark.parametrize(
    ("line", "status", "said"),
    [
        (f"{RUN} --s3_secret_access_key hush1 --s3_secret_access_key=hush2", 0, "only the last is used"),
        (f"{RUN} --config job.toml --dry_run --json", 0, "--s3_session_token takes one value"),
        (f"{RUN} --s3_endpoint_url http://me:hush@127.0.0.1 --s3_endpoint_url x", 0, "http://me:***@127.0.0.1"),
        ("run --input postgresql://me:hush@127.0.0.1/lines --output out", 2, "postgresql://me:***@127.0.0.1/lines"),
        ("run --input edges.csv --output hdfs://me:hush@127.0.0.1/out", 2, "has a password"),
        ("--s3_secret_access_key hushhush run", 2, "invalid choice: '***'"),
        ("diff --s3_secret_access_key hushhush old new", 2, "*** holds no finished run"),
        ("report - --s3_session_token=hushhush", 2, "--s3_session_token=***"),
        (f"{RUN} --key-column first_id --key-column second_id --src-column a --src-column second_id", 2, "'second_id'"),
    ],
)
def test_secrets_are_masked(capsys, line, status, said):
    assert graphcore_main(*line.split()) == status
    printed = "".join(capsys.readouterr())
    assert said in printed
    assert "hush" not in printed


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("see db://me:a/b@c@host/lines: no", "see db://me:***@host/lines: no"),
        ("db://:hush@host", "db://:***@host"),
        ("db://host/a?user=me&password=hush: no", "db://host/a?user=me&password=***: no"),
        ("https://host/a?X-Amz-Signature=hush&v=1", "https://host/a?X-Amz-Signature=***&v=1"),
        ("hdfs://host:8020/key=1/me@example.csv", None),
        ("s3://bucket/at=12:00/me@example.csv", None),
    ],
)
def test_what_is_a_secret_in_a_url(text, shown):
    assert masked(text) == (shown or text)


def test_a_refusal_spells_out_control_characters(tmp_path, capsys):
    events = [{"after": {"id": 1, "src": 1, "dst": 2}, "op": "c", "source": {"lsn": 1, "table": t}} for t in ("a", RED)]
    inputs = {
        "--one-graph --feed=debezium --key-column=id": ("events.jsonl", "\n".join(map(json.dumps, events))),
        "--one-graph --op-column=op --sequence-column=n": ("feed.csv", f"src,dst,op,n\n1,2,insert,{RED}\n"),
        "--where=day<1": (f"day={RED}/a.csv", "graph_id,src,dst\ng,1,2\n"),
    }
    for flags, (name, text) in inputs.items():
        error = refusal(capsys, text_file(tmp_path / name, text), "out", *flags.split())
        assert SPELLED in error
        assert error.removesuffix("\n").isprintable()


@pytest.mark.parametrize("flags", [[], ["--verbose"]])
def test_an_unforeseen_error_and_its_traceback(monkeypatch, capsys, flags):
    def fail(**_):
        raise OSError(f"{RED} at db://me:{'hu'}sh@host")

    monkeypatch.setattr(cli, "main", fail)
    monkeypatch.setattr("sys.argv", ["graphcore", *flags])
    for name in ("signal.signal", "gc.freeze", "threading.excepthook"):
        monkeypatch.setattr(name, lambda *_: None)
    monkeypatch.setattr(logging.root, "handlers", [])
    with pytest.raises(SystemExit, match="1"):
        cli.entry_point()
    printed = capsys.readouterr().err
    assert printed.count(f"{SPELLED} at db://me:***@host") == 1 + len(flags)
    assert ("Traceback" in printed) == bool(flags)
