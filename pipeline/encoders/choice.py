"""Which encoders a work folder uses."""

import dataclasses
from pathlib import Path

from ...cache.versioned import file_fingerprint, fingerprint
from ..options import PathLike, at_least, one_of
from ..work import Work

BLIP = "Salesforce/blip-image-captioning-base"


@dataclasses.dataclass(frozen=True)
class Encoders:
    pieces: str
    captions: str
    text: str
    input_size: int | None = None  # None is the piece encoder's own size
    preset: str = "paper"


PRESETS = {
    # OpenAI's weights were trained with QuickGELU; plain ViT-B-32 would load them and be wrong.
    "paper": Encoders(BLIP, BLIP, "open_clip:ViT-B-32-quickgelu/openai"),
    "light": Encoders(
        "facebook/dinov2-small", "microsoft/resnet-50", "sentence-transformers/all-MiniLM-L6-v2", 98, "light"
    ),
}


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


def identity(name: str) -> str:
    """A hub name stands for itself. A folder is known by its content, so it may move but not change."""
    if not Path(name).is_absolute() or not Path(name).is_dir():
        return name
    files = sorted(path for path in Path(name).iterdir() if path.is_file() and not path.name.startswith("."))
    return fingerprint([(path.name, file_fingerprint(path)) for path in files])


def short_name(name: str) -> str:
    """A folder's name without its path, for pages that get passed on."""
    return Path(name).name if Path(name).is_absolute() else name.removeprefix("open_clip:")
