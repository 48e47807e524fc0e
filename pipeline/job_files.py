"""Load a command's options from its flags and its job file."""

import argparse
import dataclasses
import tomllib
from collections.abc import Collection, Mapping, Sequence

from graphcore.errors import InputError
from graphcore.options import boolean
from pipeline.settings import AnyOptions, JobOptions, flag_of
from pipeline.text import decode, read_local


def add_flags(
    parser: argparse.ArgumentParser,
    kind: type[JobOptions],
    names: Collection[str] | None = None,
    takes_job_file: bool = True,
) -> None:
    fields = sorted(dataclasses.fields(kind), key=lambda field: field.name not in ("input", "output"))
    for field in fields:
        if names is None or field.name in names:
            settings = field.metadata["argparse"]
            if field.metadata["parse"] is boolean:
                settings = {"action": argparse.BooleanOptionalAction}
            if field.name.startswith("no_"):  # its opposite is the flag without `no-`
                settings = {"action": "store_const", "const": True}
                parser.add_argument(
                    flag_of(field.name[3:]), dest=field.name, action="store_const", const=False, help=argparse.SUPPRESS
                )
            parser.add_argument(flag_of(field.name), help=field.metadata["help"], **settings)
    if takes_job_file:
        parser.add_argument(
            "--config", metavar="JOB.toml", help="a job file with any of these options; a flag beats it"
        )


def load(
    kind: type[AnyOptions], flags: Mapping[str, object], beam_flags: Sequence[str]
) -> tuple[AnyOptions, list[str]]:
    """Return the options and Beam's flags. The command line overrides the job file that it names."""
    names = {field.name for field in dataclasses.fields(kind)}
    values: dict[str, object] = {}
    beam: list[str] = []
    if job_file := flags.get("config"):
        values, beam_table = read_job_file(str(job_file))
        try:
            kind.check(values)
        except InputError as error:
            raise InputError(f"{job_file}: {error}") from None
        given = {flag.partition("=")[0] for flag in beam_flags}
        beam = [flag for flag in as_flags(beam_table) if flag.partition("=")[0] not in given]
    values |= {name: value for name, value in flags.items() if name in names and value is not None}
    return kind.parse(values).resolved(), [*beam, *beam_flags]


def read_job_file(path: str) -> tuple[dict[str, object], dict[str, object]]:
    """Return our options from a job file, and its table [beam]."""
    try:
        values = tomllib.loads(decode(read_local(path), path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"the job file {path} is not valid TOML: {error}") from None
    beam = values.pop("beam", {})
    if not isinstance(beam, dict):
        raise InputError(f"{path}: Beam's options go in a table, under the line [beam]")
    return {name.replace("-", "_"): value for name, value in values.items()}, beam


class Off(str):
    """A flag of Beam's that the job file sets to false. Only Beam knows how to say that."""


def as_flags(table: Mapping[str, object]) -> list[str]:
    flags = []
    for name, value in table.items():
        for item in value if isinstance(value, list) else [value]:
            flags.append(Off(f"--{name}") if item is False else f"--{name}" if item is True else f"--{name}={item}")
    return flags
