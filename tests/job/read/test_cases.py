"""Each awkward file gives the results of the clean table, or one line that names the cause and a cure that works."""

import importlib
import pkgutil
import shlex

import cases
import pyarrow as pa
import pytest
from graphs import edge_table
from jobs import graphcore_main, one_line_error, results_in, results_of, write

pytestmark = pytest.mark.usefixtures("without_beam")
CASES = [
    pytest.param(case, id=f"{family.name}: {name}", marks=case.marks)
    for family in pkgutil.iter_modules(cases.__path__)
    for name, case in importlib.import_module(f"cases.{family.name}").CASES.items()
]
COMPARED = ("verdicts", "blocks", "vertices")


def put(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    if isinstance(content, pa.Table):
        write(content, path)
    elif callable(content):
        content(path)
    else:
        path.write_bytes(content if isinstance(content, bytes) else content.encode())


@pytest.mark.parametrize("case", CASES)
def test_case(tmp_path, monkeypatch, capsys, case):
    monkeypatch.chdir(tmp_path)
    for name, content in case.files.items():
        put((tmp_path / "in" / name).resolve(), content)
    flags, [first, *others] = shlex.split(case.flags), [name for name in case.files if not name.startswith("../")]
    source = ["--input", "in" if others else f"in/{first}"]
    source = flags[flags.index("--input") :][:2] if "--input" in flags else source
    command = ["run", *source, "--output", "out", "--tables", "vertices", *flags]
    if case.says:
        assert graphcore_main(*command) == 2
        assert case.says in one_line_error(capsys)
        assert not (tmp_path / "out" / "_SUCCESS").exists()
        if case.cure is None:
            return
    assert graphcore_main(*command, *shlex.split(case.cure or "")) == 0
    said = capsys.readouterr().err
    assert case.warns in said if case.warns else not said
    found, expected = results_in("out"), results_of(edge_table(case.gives), tables="vertices", text_ids=True)
    for name in COMPARED:
        columns = expected[name][0].keys() if expected[name] else ()
        assert [{key: row[key] for key in columns} for row in found[name]] == expected[name]
    assert graphcore_main("verify", *source, "--output", "out") == 0
