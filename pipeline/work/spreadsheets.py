"""CSV files that pass through spreadsheets."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from ...cache.atomic import write_whole
from ...errors import VlhsaError
from ..runtime.text import read_text

DELIMITERS = ",;\t|"
INVISIBLE = re.compile(r"\x1b\[[\d;]*m|[\x00-\x08\x0e-\x1b\ufeff\u200b]")


class Row(NamedTuple):
    line: int
    cells: dict[str, str]


def _needs_guard(text: str) -> bool:
    """Would a spreadsheet take this for a formula, a number or a date?"""
    bare = text.lstrip("'")
    return bare.startswith(("=", "+", "-", "@", "\t", "\r")) or bool(re.fullmatch(r"\d[\d.,:/%eE -]*", bare))


def guard(text: str) -> str:
    return f"'{text}" if _needs_guard(text) else text


def unguard(text: str) -> str:
    return text[1:] if text.startswith("'") and _needs_guard(text) else text


def tidy(text: str) -> str:
    """One spelling for text that differs only in white space, invisible marks or how accents are composed."""
    return " ".join(unicodedata.normalize("NFC", INVISIBLE.sub("", text)).split())


def _column_name(cell: str) -> str:
    return re.sub(r"[ -]", "_", tidy(cell).lower().lstrip("# "))


def _find_header(path: Path, lines: list[str], key: str, aliases: Mapping[str, str]) -> tuple[int, str, list[str]]:
    for number, line in enumerate(lines[:30]):
        splits = [(next(csv.reader([line], delimiter=mark, skipinitialspace=True), []), mark) for mark in DELIMITERS]
        cells, delimiter = max(splits, key=lambda split: len(split[0]))
        names = [aliases.get(name, name) for name in map(_column_name, cells)]
        if key in names:
            if repeated := [name for name in names if name and names.count(name) > 1]:
                raise VlhsaError(f"{path}, line {number + 1}: the column '{repeated[0]}' appears twice.")
            return number, delimiter, names
    raise VlhsaError(f"{path}: has no header row with the column '{key}'.")


def read_table(path: Path, required: Sequence[str], aliases: Mapping[str, str] | None = None) -> list[Row]:
    """Rows by lower-case column name. The first `required` column identifies a row."""
    lines = io.StringIO(read_text(path).rstrip("\x1a\0"), newline=None).readlines()
    key, rows, line = required[0], [], 0
    try:
        start, delimiter, names = _find_header(path, lines, key, aliases or {})
        if missing := [name for name in required if name not in names]:
            raise VlhsaError(f"{path}, line {start + 1}: the header has no '{missing[0]}' column.")
        body = [re.sub(r'"[ \xa0]+(?=\n|$)', '"', text) for text in lines[start + 1 :]]
        reader = csv.reader(body, delimiter=delimiter, skipinitialspace=True, strict=True)
        line = start + 2
        for values in reader:
            values = [unguard(tidy(value)) for value in values]
            if any(values[len(names) :]):
                raise VlhsaError(
                    f"{path}, line {line}: has more cells than the header. Put text that holds '{delimiter}' in quotes."
                )
            cells = dict(zip([name or f"column_{i + 1}" for i, name in enumerate(names)], values + [""] * len(names)))
            if any(values) and "".join(values) != "```" and _column_name(cells[key]) != key:
                rows.append(Row(line, cells))
            line = start + 2 + reader.line_num
    except csv.Error as error:
        raise VlhsaError(f"{path}, line {line}: is not valid CSV ({error}). Look for an unmatched quote.") from None
    return rows


def write_table(path: Path, columns: Sequence[str], rows: Iterable[Mapping[str, object]]) -> None:
    """UTF-8 with the mark that Excel needs. Text is guarded so that it stays text."""
    buffer = io.StringIO()
    # Quoted text stays in one cell even where a spreadsheet also splits at semicolons.
    writer = csv.writer(buffer, quoting=csv.QUOTE_NONNUMERIC)
    csv.writer(buffer).writerow(map(guard, columns))
    for row in rows:
        values = (row.get(column, "") for column in columns)
        writer.writerow([guard(value) if isinstance(value, str) else value for value in values])
    write_whole(path, "\ufeff" + buffer.getvalue())
