"""A puzzle's files and how they are read. Each is stored under a name of ours, and its own name stays text."""

import contextlib
import dataclasses
import functools
import hashlib
import json
import logging
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

from ...cache.atomic import filling
from ...cache.versioned import fingerprint
from ...errors import VlhsaError
from ..answers.picture_files import numbered
from ..intake.files import MAX_TOTAL_PIXELS, piece_files
from ..intake.fragments import Fragments
from ..pictures.images import display_name, find_files, is_litter_folder, is_picture
from ..runtime.progress import log
from .settings import to_form

# Pictures that `solve` accepts take no more, so a wrong folder is refused before it is copied.
MOST_BYTES = 4 * MAX_TOTAL_PIXELS
STORED = r"stored-[0-9a-f]{16}-\d+(?:\.[A-Za-z0-9]{1,5})?"
# Options that say nothing with these values.
USUAL = {"together": False, "seed": 0, "model": "bundled"}


class File(NamedTuple):
    name: str  # with any folders that it lies in
    content: bytes


class Given(NamedTuple):
    """What a person brought."""

    label: str
    files: list[File]
    is_folder: bool = False
    note: str = ""  # what the page should say of it

    @property
    def fingerprint(self) -> str:
        return fingerprint(PurePosixPath(self.label).name, [file.name for file in self.files], _digest(self.files))


@dataclasses.dataclass(frozen=True)
class Source:
    folder: Path  # of the saved puzzle. Every other path is relative to it.
    label: str
    files: list[str] = dataclasses.field(default_factory=list)  # one file, one folder, or several pictures
    names: dict[str, str] = dataclasses.field(default_factory=dict)  # what each stored file or folder was called
    note: str = ""
    options: dict[str, Any] = dataclasses.field(default_factory=dict)  # what was asked of `read`, and the `model`
    # What came of reading it: the options that give those pieces again, where each was cut, and the trust in that.
    settled: dict[str, Any] = dataclasses.field(default_factory=dict)
    cuts: list[list[Any]] = dataclasses.field(default_factory=list)
    trust: float = 1.0

    @property
    def record(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)[1:]}

    @functools.cached_property
    def id(self) -> str:
        return fingerprint(self.record)

    @property
    def paths(self) -> list[Path]:
        return [self.folder / file for file in self.files]

    @property
    def stem(self) -> str:
        """A start for the names of downloads and saved files."""
        name = PurePosixPath(self.label.partition(" + ")[0])
        stem = name.name if self.paths[0].is_dir() else name.stem
        return re.sub(r"[^\w.-]+", "-", stem)[:50].strip(".-") or "puzzle"

    def keywords(self) -> dict[str, Any]:
        """Those of `read`."""
        options = {name: value for name, value in (self.options | self.settled).items() if name != "model"}
        if "reference" in options:
            options["reference"] = self.folder / options["reference"]
        if "backs" in options:
            options["backs"] = [self.folder / file for file in options["backs"]]
        return options

    def holding(self, files: list[File]) -> tuple["Source", list[str]]:
        """Store more files, and say where. Their folders and their order are kept, as `solve` goes by those."""
        batch, places = f"stored-{_digest(files)}", [_parts(file.name) for file in files]
        ours = {
            part: f"{batch}-{number:06}" + "".join(re.findall(r"\.[A-Za-z0-9]{1,5}\Z", part))
            for number, part in enumerate(sorted({part for parts in places for part in parts}))
        }
        inside = ["/".join(ours[part] for part in parts) for parts in places]
        if not all((self.folder / batch / place).exists() for place in inside):
            with filling(self.folder / batch) as folder:
                for place, file in zip(inside, files):
                    (folder / place).parent.mkdir(parents=True, exist_ok=True)
                    (folder / place).write_bytes(file.content)
        names = {name: part for part, name in ours.items()} | self.names
        return dataclasses.replace(self, names=names), [f"{batch}/{place}" for place in inside]

    def with_more(self, files: list[File]) -> "Source":
        source, paths = self, piece_files(self.paths[0]) if self.paths[0].is_dir() else self.paths
        own = [path.relative_to(self.folder).as_posix() for path in paths]
        for name, content in files:
            # A phone gives every photograph the same name.
            free = next(one.name for one in numbered(Path(_parts(name)[-1])) if one.name not in source.names.values())
            source, added = source.holding([File(free, content)])
            own += added
        return dataclasses.replace(source, files=list(dict.fromkeys(own)))

    def overruled(self, options: dict[str, Any]) -> "Source":
        """To be read afresh. `reference` and `backs` come as files. An earlier cut gives way to another grid."""
        source, options = self, dict(options)
        if options.get("reference"):
            source, (options["reference"],) = source.holding([options["reference"]])
        if options.get("backs"):
            source, options["backs"] = source.holding(options["backs"])
        before, after = to_form(self.options), to_form(self.options | options)
        if any(before[name] != after[name] for name in ("grid", "kind", "shape")):
            options = {"cuts": None, "found": None} | options
        return dataclasses.replace(source, options=json.loads(json.dumps(stated(self.options | options))), settled={})

    def named(self, fragments: Fragments) -> Fragments:
        names, photographs = (
            [self.reworded(name) if isinstance(name, str) else name for name in own]
            for own in (fragments.names, fragments.photograph_names)
        )
        left_out = tuple(
            one._replace(name=self.reworded(one.name), reason=self.reworded(one.reason)) for one in fragments.left_out
        )
        return dataclasses.replace(
            fragments, label=self.label, names=names, photograph_names=photographs, left_out=left_out
        )

    @contextlib.contextmanager
    def telling(self, warnings: list[str]) -> Iterator[None]:
        """Collect the warnings of a block. They and its errors name the files as they were given."""

        def note(record: logging.LogRecord) -> bool:
            record.msg, record.args = self.reworded(record.getMessage()), ()
            if record.levelno >= logging.WARNING and record.msg not in warnings:
                warnings.append(record.msg)
            return True

        log.addFilter(note)
        try:
            yield
        except VlhsaError as error:
            error.args = (self.reworded(str(error)),)
            raise
        finally:
            log.removeFilter(note)

    def reworded(self, message: str) -> str:
        batch = rf"{re.escape(display_name(self.folder))}.stored-[0-9a-f]{{16}}"
        return re.sub(rf"(?:{batch}.)?({STORED})|{batch}", lambda match: self.names.get(match[1], self.label), message)


def stated(options: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None and value != USUAL.get(name)}


def source_of(folder: Path, given: Given) -> Source:
    source, files = Source(folder, given.label, note=given.note).holding(given.files)
    return dataclasses.replace(source, files=[files[0].partition("/")[0]] if given.is_folder else files)


def file_at(path: Path) -> File:
    return File(display_name(path.name), path.read_bytes())


def on_disk(paths: list[Path]) -> Given:
    if paths[1:] or not paths[0].is_dir():
        return Given(" + ".join(map(display_name, paths)), list(map(file_at, paths)))
    folder, found = paths[0], find_files(paths[0])
    label = display_name(folder.resolve() if folder.name in ("", "..") else folder)
    # Of other files, only the names matter.
    read = {path for path in found if is_picture(path) or path.suffix.lower() == ".pdf"}
    if sum(path.stat().st_size for path in read) > MOST_BYTES:
        raise VlhsaError(f"{label}: holds over {MOST_BYTES / 1e9:.1f} GB of pictures, which is too much for a puzzle.")
    names = (display_name(path.relative_to(folder).as_posix()) for path in found)
    return gathered([File(name, path.read_bytes() if path in read else b"") for name, path in zip(names, found)], label)


def gathered(files: list[File], folder: str) -> Given:
    """One file stands for itself. Several are read as `solve` reads a folder."""
    if len(files) == 1 and not folder:
        return Given(files[0].name, files)
    placed = [(_parts(name), content) for name, content in files]
    files = sorted(File("/".join(parts), content) for parts, content in placed if not any(map(is_litter_folder, parts)))
    if not files:
        raise VlhsaError(f"{folder or 'What was given'}: holds no pictures.")
    if twice := [name for name, count in Counter(file.name for file in files).items() if count > 1]:
        raise VlhsaError(f"{twice[0]}: two files have this name. Give each piece a name of its own.")
    return Given(folder or "pieces", files, True)


def _parts(name: str) -> tuple[str, ...]:
    return tuple(part for part in name.split("/") if part.strip(".")) or ("puzzle",)


def _digest(files: list[File]) -> str:
    return fingerprint([hashlib.sha256(file.content).hexdigest() for file in files])
