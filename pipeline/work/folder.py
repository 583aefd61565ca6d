"""A work folder: where each stage's output lies, and what the folder remembers."""

import os
import re
import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ...cache.arrays import ArrayFile
from ...cache.locks import locked
from ...cache.puzzles import Puzzles
from ...cache.versioned import Record, read_record, write_record
from ...errors import VlhsaError
from ..runtime.options import PathLike

ON_WINDOWS = os.name == "nt"


def command(*words: object) -> str:
    """A command line for a message."""
    return " ".join(["vlhsa", *map(quoted, words)])


def quoted(word: object) -> str:
    """For this system's shell. Both of Windows' take double quotes, and leave a backslash as it is."""
    if not ON_WINDOWS:
        return shlex.quote(str(word))
    return str(word) if re.fullmatch(r"[\w+=:./\\-]+", str(word)) else '"' + str(word).replace('"', '""') + '"'


def as_flags(options: Mapping[str, object]) -> list[str]:
    """Keyword arguments as command-line flags, less those that are None or False."""
    flags = []
    for name, value in options.items():
        flag = f"--{name.replace('_', '-')}"
        if value is not None and value is not False:
            text = "x".join(map(str, value)) if isinstance(value, tuple) else value
            flags.append(flag if value is True else f"{flag}={text}")
    return flags


class Work:
    def __init__(self, root: PathLike) -> None:
        self.root = Path(root)
        self.settings_path = self.root / "work.json"
        self.puzzles_path = self.root / "puzzles.h5"
        self.captions_path = self.root / "captions.csv"
        self.features_path = self.piece_cache("features")
        self.projection_path = self.root / "projection.h5"
        self.texts_path = self.root / "text.h5"
        self.runs = self.root / "runs"
        self.parts = self.root / ".parts"

    def piece_cache(self, kind: str, cut: int = 0) -> Path:
        if not cut:
            return self.root / f"{kind}.h5"
        return self.root / "cuts" / f"{kind}{'-mixed' * self.has_mixed_cuts()}-{cut}.h5"

    def has_mixed_cuts(self) -> bool:
        return "--mixed-cuts" in self.settings().get("prepare_arguments", [])

    def settings(self) -> Record:
        if not self.settings_path.exists():
            return {}
        return read_record(self.settings_path, "Delete it, and name your --encoders again in the next command.")

    def remember(self, **values: Any) -> None:
        with locked(self.root, self.settings_path.name, wait=30):
            known = self.settings()
            if known | values != known:
                write_record(self.settings_path, known | values)

    def revision(self, encoder: str) -> str | None:
        """The commit of a hub model that this folder has used. All that is added later must come from the same."""
        return self.settings().get("revisions", {}).get(encoder)

    def pin(self, encoder: str, revision: str | None) -> None:
        if revision:
            self.remember(revisions=self.settings().get("revisions", {}) | {encoder: revision})

    def command(self, stage: str) -> str:
        if stage == "prepare":
            # The folder's own path is not stored, so that it can be moved or copied.
            source, *flags = self.settings().get("prepare_arguments", ["SOURCE"])
            return command("prepare", source, self.root, *flags)
        name, *flags = stage.split()
        return command(name, self.root, *flags)

    def remedy(self, stage: str) -> str:
        return f"Run `{self.command(stage)}`."

    def puzzles(self, torn_too: bool = False) -> Puzzles:
        puzzles = Puzzles(self.puzzles_path, self.remedy("prepare"))
        if puzzles.tearing and not torn_too:
            puzzles.close()
            raise VlhsaError(
                f"{self.root}: is prepared for free-form fragments, which have no captions, features, exports, "
                f"ablations or --seeds. {self.remedy('train')}"
            )
        return puzzles

    def projection(self) -> ArrayFile:
        return ArrayFile(self.projection_path, self.remedy("extract-features --tokens"))
