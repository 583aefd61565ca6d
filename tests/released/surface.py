"""What programs can rely on, as sentences. This file must also run against every release."""

import dataclasses
import inspect
import json

import tiny
import typer

import vlhsa
from vlhsa.cli import app


def arguments(name, function):
    """Adding an argument that must be given, or reordering, changes a sentence too."""
    parameters = [one for one in inspect.signature(function).parameters.values() if one.name != "self"]
    yield f"{name} needs ({', '.join(one.name for one in parameters if one.default is one.empty)})"
    for index, one in enumerate(parameters):
        if one.kind is not one.KEYWORD_ONLY:
            yield f"{name} takes {one.name} in place {index}"
        if one.default is not one.empty:
            yield f"{name} takes {one.name}={one.default!r}"


def python_names():
    for name in vlhsa.__all__:
        public = getattr(vlhsa, name)
        yield f"vlhsa has {name}"
        if inspect.isfunction(public):
            yield from arguments(name, public)
            public = inspect.signature(public).return_annotation
        if dataclasses.is_dataclass(public):
            members = [field.name for field in dataclasses.fields(public)] + dir(public)
            for member in (member for member in members if not member.startswith("_")):
                yield f"{name} gives .{member}"
                if inspect.isfunction(method := getattr(public, member, None)):
                    yield from arguments(f"{name}.{member}", method)


def flags():
    for name, command in typer.main.get_command(app).commands.items():
        yield f"vlhsa {name} needs {sum(one.required for one in command.params)} arguments"
        for one in command.params:
            if one.param_type_name == "option":
                value = "" if one.is_flag else " VALUE..." if one.multiple else " VALUE"
                yield from (f"vlhsa {name} {flag}{value}, by default {one.default}" for flag in one.opts)


def keys(name, record):
    for key, value in record.items():
        yield f"{name}.{key}"
        if isinstance(value, dict):
            yield from keys(f"{name}.{key}", value)


def written_keys(work, run, scratch):
    """Of the files that `evaluate` and `solve` write. `scratch` is an empty folder."""
    vlhsa.evaluate(work, model=run, json=scratch / "scores.json", csv=scratch / "rows.csv")
    yield from keys("evaluate --json", json.loads((scratch / "scores.json").read_text()))
    yield from keys("evaluate --csv", tiny.read_rows(scratch / "rows.csv")[0])
    tiny.picture(0).save(scratch / "mosaic.png")
    line = ["solve", scratch / "mosaic.png", scratch / "absent.png", "--grid=2x2", "--out", scratch]
    try:
        app([*map(str, line), "--json", str(scratch / "solved.json")], standalone_mode=False)
    except vlhsa.VlhsaError:
        solved, failed = map(json.loads, (scratch / "solved.json").read_text().splitlines())
        yield from keys("solve --json", solved)
        yield from keys("a failed solve --json", failed)


def scores(work, run, scratch, split="test"):
    """A run's figures, and its answer to each puzzle."""
    found = vlhsa.evaluate(work, model=run, split=split, csv=scratch / "rows.csv")
    rows = tiny.read_rows(scratch / "rows.csv")
    return {
        "figures": [found.perfect, found.piece, found.horizontal, found.vertical, found.details["calibration_error"]],
        "answers": [row["predicted"] for row in rows],
        "confidence": [float(row["confidence"]) for row in rows],
    }
