"""The sets of encoders, and how an encoder is known."""

import dataclasses
from pathlib import Path
from typing import Any

from ...cache.versioned import file_fingerprint, fingerprint

BLIP = "Salesforce/blip-image-captioning-base"
SMOLVLM = "HuggingFaceTB/SmolVLM-256M-Instruct"
MINILM = "sentence-transformers/all-MiniLM-L6-v2"
DINO, RESNET = "facebook/dinov2-small", "microsoft/resnet-50"
MAE = "facebook/vit-mae-base"
# Commits on the hub. Any other model there is pinned by the work folder that first loads it.
REVISIONS = {
    DINO: "ed25f3a31f01632728cabb09d1542f84ab7b0056",
    MAE: "25b184bea5538bf5c4c852c79d221195fdd2778d",
    MINILM: "1110a243fdf4706b3f48f1d95db1a4f5529b4d41",
    RESNET: "34c2154c194f829b11125337b98c8f5f9965ff19",
    SMOLVLM: "d039ab0d4b9311b617e8ffec1d06c8464364aeb3",
}
# What a chat model is asked if no prompt is given.
QUESTION = "Write a short caption that names the main objects and says where each is."


@dataclasses.dataclass(frozen=True)
class Encoders:
    pieces: str
    captions: str
    text: str
    input_size: int | None = None  # None is the piece encoder's own size
    preset: str = "paper"
    prompt: str | None = None  # None is the captioner's usual one, here and below
    caption_length: int | None = None

    def record(self) -> dict[str, object]:
        """For `work.json`. Unset options are left out, so that an earlier release's fingerprints of it still hold."""
        return {name: value for name, value in vars(self).items() if value is not None or name == "input_size"}

    def caption_maker(self) -> tuple[object, ...]:
        """All that a caption depends on besides the picture. Without options it is what earlier releases stamped."""
        options = (self.prompt, self.caption_length)
        return identity(self.captions), *(options if any(options) else ())


PRESETS = {
    # OpenAI's weights were trained with QuickGELU; plain ViT-B-32 would load them and be wrong.
    "paper": Encoders(BLIP, BLIP, "open_clip:ViT-B-32-quickgelu/openai"),
    "light": Encoders(DINO, RESNET, MINILM, 98, "light"),
    "smolvlm": Encoders(SMOLVLM, SMOLVLM, MINILM, 96, "smolvlm", QUESTION, 24),
}


def identity(name: str) -> str:
    """A hub name stands for itself. A folder is known by its content, so it may move but not change."""
    if not Path(name).is_absolute() or not Path(name).is_dir():
        return name
    files = sorted(path for path in Path(name).iterdir() if path.is_file() and not path.name.startswith("."))
    return fingerprint([(path.name, file_fingerprint(path)) for path in files])


def made_by(name: str, revision: str | None) -> dict[str, Any]:
    """How caches and runs record an encoder."""
    return {"name": name, "identity": identity(name)} | ({"revision": revision} if revision else {})


def short_name(name: str) -> str:
    """A folder's name without its path, for pages that get passed on."""
    return Path(name).name if Path(name).is_absolute() else name.removeprefix("open_clip:")
