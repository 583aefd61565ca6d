"""Checks on arguments, shared by the command line and the Python functions."""

import os
from collections.abc import Collection

from ...errors import VlhsaError

PathLike = str | os.PathLike[str]


def one_of(name: str, value: object, choices: Collection[str]) -> None:
    if value is not None and value not in choices:
        raise VlhsaError(f"{name} must be one of {', '.join(choices)}; not {value!r}.")


def at_least(name: str, value: float | None, least: float) -> None:
    if value is not None and not least <= value < float("inf"):
        raise VlhsaError(f"{name} must be at least {least}, not {value}.")
