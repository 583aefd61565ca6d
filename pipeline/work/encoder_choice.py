"""Which encoders a work folder uses."""

import dataclasses
from pathlib import Path

from ..encoders.choice import PRESETS, Encoders
from ..runtime.options import PathLike, at_least, one_of
from .folder import Work


def choose_encoders(
    work: Work, preset: str | None = None, input_size: int | None = None, **overrides: PathLike | None
) -> Encoders:
    """The folder's remembered choice, or a preset, with single encoders replaced.

    `overrides` names the roles of the calling stage. Repeating the remembered preset resets those alone.
    """
    one_of("--encoders", preset, PRESETS)
    at_least("--input-size", input_size, 16)
    defaults = dataclasses.asdict(PRESETS[preset or "paper"])
    chosen = dict(work.settings().get("encoders", defaults))
    if preset:
        roles = [*overrides, *["input_size"] * ("pieces" in overrides)] if preset == chosen.get("preset") else defaults
        chosen |= {role: defaults[role] for role in roles}
    for role, name in overrides.items():
        if name is not None:
            name = str(Path(name).resolve() if Path(name).is_dir() else name)
            if role == "pieces" and name != chosen[role]:
                chosen["input_size"] = None
            chosen[role] = name
    chosen["input_size"] = input_size or chosen["input_size"]
    return Encoders(**chosen)
