"""Which encoders a work folder uses."""

import dataclasses
from pathlib import Path
from typing import Any

from ..encoders.choice import PRESETS, Encoders
from ..runtime.options import PathLike, at_least, one_of
from .folder import Work

# Settings that belong to one encoder, and go back to their defaults when it is replaced.
OPTIONS = {"pieces": ("input_size",), "captions": ("prompt", "caption_length"), "text": ()}


def choose_encoders(
    work: Work,
    preset: str | None = None,
    input_size: int | None = None,
    prompt: str | None = None,
    caption_length: int | None = None,
    **overrides: PathLike | None,
) -> Encoders:
    """The folder's remembered choice, or a preset, with single encoders replaced. An empty prompt means none.

    `overrides` names the roles of the calling stage. Repeating the remembered preset resets those alone.
    """
    one_of("--encoders", preset, PRESETS)
    at_least("--input-size", input_size, 16)
    at_least("--caption-length", caption_length, 1)
    defaults = dataclasses.asdict(PRESETS[preset or "paper"])
    chosen = dict(work.settings().get("encoders", defaults))
    if preset:
        own = [name for role in overrides for name in (role, *OPTIONS[role])]
        chosen |= {name: defaults[name] for name in (own if preset == chosen.get("preset") else defaults)}
    for role, name in overrides.items():
        if name is not None:
            name = str(Path(name).resolve() if Path(name).is_dir() else name)
            chosen |= {role: name} | (dict.fromkeys(OPTIONS[role]) if name != chosen[role] else {})
    given: dict[str, Any] = {"input_size": input_size, "prompt": prompt, "caption_length": caption_length}
    chosen.update((name, value or None) for name, value in given.items() if value is not None)
    return Encoders(**chosen)
