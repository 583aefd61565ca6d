"""`captions.csv`: the captions that people edit."""

from collections.abc import Iterable
from pathlib import Path

from ...cache.puzzles import Entry
from ...cache.versioned import FORMAT, check_format, fingerprint
from ...errors import VlhsaError
from .caption_kinds import ORIGINS
from .spreadsheets import read_table, tidy, write_table

COLUMNS = ("id", "split", "source", "caption", "origin", "stamp", "format")


def _stamp(text: str, maker: str, pixels: str) -> str:
    return f"t{fingerprint(text)[:8]}-m{fingerprint(maker)[:6]}" + (pixels and f"-p{pixels}")


class CaptionSheet:
    """Rows by id. A stamp records the text that we wrote, what made it and from which pixels. Other text is an edit.

    Rows of puzzles that have left the work folder, and columns that people added, are carried along.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self._rows: dict[str, dict[str, str]] = {}
        self._changed = not path.exists()
        for line, cells in read_table(path, ["id", "caption"]) if path.exists() else []:
            name = cells["id"] = cells["id"].lower()
            origin = cells["origin"] = cells.get("origin", "").lower()
            version = cells.get("format", "").partition("-")[2]
            check_format(path, int(version) if version.isdecimal() else FORMAT)
            if not name:
                raise VlhsaError(f"{path}, line {line}: the row has no id. Restore it, or delete the row.")
            if origin and origin not in ORIGINS:
                raise VlhsaError(f"{path}, line {line}: the origin {origin!r} is not one of {', '.join(ORIGINS)}.")
            if self._rows.setdefault(name, cells)["caption"] != cells["caption"]:
                raise VlhsaError(f"{path}, line {line}: {name} has two different captions. Keep one.")

    def text(self, name: str) -> str:
        return self._rows.get(name, {}).get("caption", "")

    def origin(self, name: str) -> str:
        return self._rows[name]["origin"] or "given"

    def wants(self, name: str, maker: str, pixels: str = "") -> bool:
        """Is the caption missing, or our own unedited text from another maker or other pixels?"""
        text = self.text(name)
        if not text:
            return True
        stored, expected = self._rows[name].get("stamp", "").lower(), _stamp(text, maker, pixels)
        return stored != expected and stored.split("-")[0] == expected.split("-")[0]

    def describes_other_pixels(self, name: str, pixels: str) -> bool:
        """Is the caption our own unedited text, made before the puzzle changed?"""
        return not self.is_edited(name) and self._rows[name]["stamp"].lower().partition("-p")[2] != pixels

    def is_edited(self, name: str) -> bool:
        """Has someone written or changed this caption here, rather than in the source?"""
        return not self._rows[name].get("stamp", "").lower().startswith(f"t{fingerprint(self.text(name))[:8]}-")

    def fill(self, entry: Entry, text: str, origin: str, maker: str, pixels: str = "") -> None:
        text = tidy(text)
        self._rows[entry.id] = self._rows.get(entry.id, {}) | {
            "id": entry.id,
            "split": entry.split,
            "source": entry.source,
            "caption": text,
            "origin": origin,
            "stamp": _stamp(text, maker, pixels),
        }
        self._changed = True

    def missing(self, entries: Iterable[Entry]) -> list[Entry]:
        return [entry for entry in entries if not self.text(entry.id)]

    def save(self) -> None:
        if self._changed:
            columns = list(dict.fromkeys([*COLUMNS, *(column for row in self._rows.values() for column in row)]))
            write_table(self.path, columns, (row | {"format": f"vlhsa-{FORMAT}"} for row in self._rows.values()))
