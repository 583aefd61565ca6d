"""What is asked of each release's code. This file must also run against every release."""

import contextlib
import dataclasses
import inspect
import json
import operator
import tarfile
from pathlib import Path

import tiny
import typer

import vlhsa
from vlhsa.cli import app


def names():
    """The commands with their flags, and Python's functions with their keywords and what they give."""
    for name, command in typer.main.get_command(app).commands.items():
        yield f"vlhsa {name}"
        yield from (f"vlhsa {name} {flag}" for one in command.params for flag in one.opts if flag.startswith("-"))
    for name in vlhsa.__all__:
        yield from _python_names(name, getattr(vlhsa, name))


def _python_names(name, public):
    yield name
    if inspect.isfunction(public):
        yield from (f"{name} {keyword}" for keyword in inspect.signature(public).parameters)
    elif dataclasses.is_dataclass(public):
        for member in [field.name for field in dataclasses.fields(public)] + dir(public):
            if not member.startswith("_"):
                yield from _python_names(f"{name}.{member}", getattr(public, member, None))


def signatures():
    """How each function and command is called. A new order, default or required argument changes a sentence."""
    for name in (*vlhsa.__all__, "Solution.image", "Solution.guides", "Solution.overlay"):
        if inspect.isfunction(function := operator.attrgetter(name)(vlhsa)):
            parameters = inspect.signature(function).parameters.values()
            yield f"{name} needs ({', '.join(one.name for one in parameters if one.default is one.empty)})"
            for place, one in enumerate(parameters):
                yield from [f"{name} takes {one.name} in place {place}"] * (one.kind is not one.KEYWORD_ONLY)
                yield from [f"{name} takes {one.name}={one.default!r}"] * (one.default is not one.empty)
    for name, command in typer.main.get_command(app).commands.items():
        places = [one for one in command.params if one.param_type_name == "argument"]
        yield f"vlhsa {name} needs ({', '.join(one.name for one in places if one.required)})"
        for one in (one for one in command.params if one not in places):
            value = "" if one.is_flag else " VALUE..." if one.multiple else " VALUE"
            for flag in (*one.opts, *one.secondary_opts):
                yield f"vlhsa {name} {flag}{value}, by default {one.default}"


def _keys(name, value):
    if isinstance(value, dict):
        for key, inner in value.items():
            yield f"{name}.{key}"
            # Which options there are depends on the reading.
            yield from _keys(f"{name}.{key}", None if key == "options" else inner)
    elif isinstance(value, list):
        for inner in value:
            yield from _keys(name, inner)


def written_keys():
    """Of the files that `evaluate` and `solve` write. The current folder must be empty."""
    for release, folder in (("format2", "grids"), ("format2-outlines", "free")):
        with tarfile.open(Path(__file__).parent / release / "work.tar.xz") as archive:
            archive.extractall(folder)
    files = {"json": "scores.json", "csv": "rows.csv", "attention": "attention.csv"}
    vlhsa.evaluate("grids/work", model="002-best", against="002-best", **files)
    yield from _keys("evaluate --json", json.loads(Path("scores.json").read_text()))
    for flag in ("csv", "attention"):
        yield from _keys(f"evaluate --{flag}", tiny.read_rows(files[flag]))
    Path("grids/pieces/sketch.svg").write_text("<svg/>")  # To be left out.
    with contextlib.suppress(vlhsa.VlhsaError):
        app(["solve", "grids/pieces", "free/table.jpg", "absent.png", "--json=answers.json"], standalone_mode=False)
    for name, line in zip(
        ("tiles", "a table", "a failure"), Path("answers.json").read_text().splitlines(), strict=True
    ):
        yield from _keys(f"solve --json of {name}", json.loads(line))


def scores(work, run, scratch, split="test"):
    """A run's figures, and its answer to each puzzle."""
    found = vlhsa.evaluate(work, model=run, split=split, csv=scratch / "rows.csv")
    rows = tiny.read_rows(scratch / "rows.csv")
    return {
        "figures": [found.perfect, found.piece, found.horizontal, found.vertical, found.details["calibration_error"]],
        "answers": [row["predicted"] for row in rows],
        "confidence": [float(row["confidence"]) for row in rows],
    }
