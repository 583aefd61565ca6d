"""A work folder: where each stage's output lies, and what the folder remembers."""

import shlex
from pathlib import Path
from typing import Any

from ..cache.locks import locked
from ..cache.puzzles import Puzzles
from ..cache.versioned import Record, read_record, write_record
from .options import PathLike


def command(*words: object, **flags: object) -> str:
    """A command line for a message. Flags that are None are left out."""
    parts = ["vlhsa", *map(str, words)]
    for name, value in flags.items():
        if value is not None:
            parts += [
                f"--{name.replace('_', '-')}",
                "x".join(map(str, value)) if isinstance(value, tuple) else str(value),
            ]
    return shlex.join(parts)


class Work:
    def __init__(self, root: PathLike) -> None:
        self.root = Path(root)
        self.settings_path = self.root / "work.json"
        self.puzzles_path = self.root / "puzzles.h5"
        self.captions_path = self.root / "captions.csv"
        self.features_path = self.root / "features.h5"
        self.texts_path = self.root / "text.h5"
        self.runs = self.root / "runs"
        self.parts = self.root / ".parts"

    def settings(self) -> Record:
        if not self.settings_path.exists():
            return {}
        return read_record(self.settings_path, "Delete it, and name your --encoders again in the next command.")

    def remember(self, **values: Any) -> None:
        with locked(self.root, self.settings_path.name, wait=30):
            known = self.settings()
            if known | values != known:
                write_record(self.settings_path, known | values)

    def command(self, stage: str) -> str:
        if stage == "prepare":
            return self.settings().get("prepare") or command("prepare", "SOURCE", self.root)
        return command(stage, self.root)

    def remedy(self, stage: str) -> str:
        return f"Run `{self.command(stage)}`."

    def puzzles(self) -> Puzzles:
        return Puzzles(self.puzzles_path, self.remedy("prepare"))
