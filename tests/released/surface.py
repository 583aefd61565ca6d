"""What is asked of each release's code. This file must also run against every release."""

import dataclasses
import inspect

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


def scores(work, run, scratch, split="test"):
    """A run's figures, and its answer to each puzzle."""
    found = vlhsa.evaluate(work, model=run, split=split, csv=scratch / "rows.csv")
    rows = tiny.read_rows(scratch / "rows.csv")
    return {
        "figures": [found.perfect, found.piece, found.horizontal, found.vertical, found.details["calibration_error"]],
        "answers": [row["predicted"] for row in rows],
        "confidence": [float(row["confidence"]) for row in rows],
    }
