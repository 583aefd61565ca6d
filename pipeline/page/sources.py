"""Where a puzzle's files are. An upload is stored under a name of ours, and the name that it came with stays text."""

import contextlib
import dataclasses
import logging
import re
import tempfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import Any

from ...errors import VlhsaError
from ..intake.fragments import Fragments
from ..pictures.images import display_name
from ..runtime.progress import log
from .settings import to_form


@dataclasses.dataclass(frozen=True)
class Source:
    paths: list[Path]  # several only for photographs of one table
    label: str
    options: dict[str, Any]  # for `read`
    names: dict[str, str] = dataclasses.field(default_factory=dict)  # what each stored file was called
    only_copy: bool = False  # pasted or made here, so the person has no file of it
    storage: tempfile.TemporaryDirectory | None = None  # removed with the last reference to it
    note: str = ""  # what the page should say of it

    @property
    def puzzle(self) -> Path | list[Path]:
        return self.paths if len(self.paths) > 1 else self.paths[0]

    @property
    def stem(self) -> str:
        """A start for the names of downloads and saved files."""
        name = PurePosixPath(self.label if self.storage else display_name(self.paths[0].resolve()))
        stem = name.name if self.paths[0].is_dir() else name.stem
        return re.sub(r"[^\w.-]+", "-", stem)[:50].strip(".-") or "puzzle"

    def read_with(self, options: dict[str, Any]) -> "Source":
        return dataclasses.replace(self, options=self.options | options)

    def overruled(self, options: dict[str, Any]) -> "Source":
        """A saved board's cuts, and what else came with them, give way to another grid or kind."""
        before, after = to_form(self.options), to_form(self.options | options)
        recut = any(before[name] != after[name] for name in ("grid", "kind", "shape"))
        return self.read_with(options | {"cuts": None} if recut else options)

    def named(self, fragments: Fragments) -> Fragments:
        names = [self.names.get(name, name) if isinstance(name, str) else name for name in fragments.names]
        left_out = tuple(one._replace(name=self._reworded(one.name)) for one in fragments.left_out)
        return dataclasses.replace(fragments, label=self.label, names=names, left_out=left_out)

    @contextlib.contextmanager
    def telling(self, warnings: list[str]) -> Iterator[None]:
        """Collect the warnings of a block. They and its errors name the files as they were sent."""

        def note(record: logging.LogRecord) -> bool:
            record.msg, record.args = self._reworded(record.getMessage()), ()
            if record.levelno >= logging.WARNING and record.msg not in warnings:
                warnings.append(record.msg)
            return True

        log.addFilter(note)
        try:
            yield
        except VlhsaError as error:
            raise VlhsaError(self._reworded(str(error))) from error
        finally:
            log.removeFilter(note)

    def _reworded(self, message: str) -> str:
        if self.storage is None:
            return message
        stored = rf"(?:{re.escape(self.storage.name)}.)?(stored-\d+(?:\.\w+)?)|{re.escape(self.storage.name)}"
        return re.sub(stored, lambda match: self.names.get(match[1], self.label), message)


def on_disk(paths: list[Path], options: dict[str, Any]) -> Source:
    return Source(paths, " + ".join(map(display_name, paths)), options)


def stored(files: list[tuple[str, bytes]], folder: str, options: dict[str, Any], only_copy: bool = False) -> Source:
    """One file stands for itself. Several are read as `solve` reads a folder."""
    if len(files) > 1:
        files = sorted(
            (file for file in files if not PurePosixPath(file[0]).name.startswith(".")), key=lambda file: file[0]
        )
    if not files:
        raise VlhsaError(f"{folder or 'What was given'}: holds no pictures.")
    if twice := [name for name, count in Counter(name for name, _ in files).items() if count > 1]:
        raise VlhsaError(f"{twice[0]}: two files have this name. Give each piece a name of its own.")
    storage, names = tempfile.TemporaryDirectory(prefix="vlhsa-"), {}
    for index, (name, content) in enumerate(files):
        suffix = re.search(r"(\.[A-Za-z0-9]{1,5})?\Z", name)
        path = Path(storage.name, f"stored-{index:06}{suffix[0] if suffix else ''}")
        path.write_bytes(content)
        names[path.name] = name
    if len(files) == 1:
        return Source([path], name, options, names, only_copy, storage)
    return Source([Path(storage.name)], folder or "pieces", options, names, only_copy, storage)
