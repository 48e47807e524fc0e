"""`_manifest.json`: what a run read, with which options, and what it wrote."""

import dataclasses
import json
from collections.abc import Sequence
from typing import Any

from graphcore import __version__
from graphcore.errors import InputError
from pipeline import storage
from pipeline.inputs.source import Source
from pipeline.output.layout import MANIFEST, SUCCESS
from pipeline.settings import JobOptions, ResultOptions
from pipeline.storage import File

FORMAT = "beam-graphcore"
FORMAT_VERSION = 1
Manifest = dict[str, Any]


def result_options(options: ResultOptions) -> dict[str, Any]:
    """The options on which the results depend, as JSON values."""
    values = {field.name: getattr(options, field.name) for field in dataclasses.fields(ResultOptions)}
    return {name: list(value) if isinstance(value, tuple) else value for name, value in values.items()}


def describe_run(options: JobOptions, sources: Sequence[Source], ignored: Sequence[File] = ()) -> Manifest:
    """The part of the manifest that is known before the run."""
    return {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "package_version": __version__,
        "options": result_options(options),
        "inputs": [
            {**source.file._asdict(), "rows": source.num_rows, "columns": list(source.columns.all)}
            for source in sources
        ],
        "ignored": [file._asdict() for file in ignored],
    }


def is_current(manifest: Manifest, options: JobOptions, files: Sequence[File]) -> bool:
    """Whether the output folder is whole, and from these files (by size and time) with these options."""
    then = [File(entry["path"], entry["size"], entry["modified"]) for entry in manifest["inputs"] + manifest["ignored"]]
    present = {file.path[len(options.output) + 1 :] for file in storage.list_files(options.output)}
    return (
        sorted(then) == sorted(files)
        and result_options(ResultOptions.parse(manifest["options"])) == result_options(options)
        and present
        >= {SUCCESS, *(f"{name}/{file}" for name, table in manifest["tables"].items() for file in table["files"])}
    )


def encode(manifest: Manifest) -> bytes:
    return (json.dumps(manifest, indent=2) + "\n").encode()


def find_manifest(folder: str) -> Manifest | None:
    """None if the folder has no manifest of ours."""
    path = storage.join(folder, MANIFEST)
    try:
        manifest = json.loads(storage.read_bytes(path)) if storage.stat(path) else None
    except ValueError as error:
        if isinstance(error, InputError):
            raise
        return None
    if not isinstance(manifest, dict) or manifest.get("format") != FORMAT:
        return None
    if manifest["format_version"] > FORMAT_VERSION:
        raise InputError(f"{path} has the format version {manifest['format_version']}: upgrade beam-graphcore")
    return manifest


def read_manifest(folder: str) -> Manifest:
    """The manifest of a finished run."""
    manifest = find_manifest(folder)
    if manifest is None or not storage.stat(storage.join(folder, SUCCESS)):
        raise InputError(f"{folder} holds no finished run: name the output of a run that succeeded, or one window's")
    return manifest
