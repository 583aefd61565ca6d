"""Splits for pictures that were given none. No picture may pass from training to test because another came or went."""

import dataclasses
from collections.abc import Mapping

from ...cache.puzzles import Entry
from ..runtime.progress import log
from .source import content_id, seeded

HELD_OUT_SHARE = 0.1


def assign_splits(entries: list[Entry], seed: int, earlier: Mapping[str, str]) -> list[Entry]:
    """A picture keeps its given split, else its `earlier` one in this work folder, else draws one from its content."""
    given = {entry.split for entry in entries} - {""}
    if given and (loose := sum(not entry.split for entry in entries)):
        log.warning(f"{loose} pictures have no split while others do. They count as training pictures.")
    needed = [] if "val" in given else ["val"] if given else ["val", "test"]
    drawn = _draw({content_id(entry.id) for entry in entries if entry.split in ("", "train")}, needed, seed, earlier)
    return [
        dataclasses.replace(entry, split=drawn[content_id(entry.id)]) if entry.split in ("", "train") else entry
        for entry in entries
    ]


def _draw(pool: set[str], needed: list[str], seed: int, earlier: Mapping[str, str]) -> dict[str, str]:
    lots = {name: seeded(seed, "split", name).random() for name in sorted(pool)}
    splits, drawn = [*needed, "train"], {}
    for name, lot in lots.items():
        drawn[name] = (
            earlier[name] if earlier.get(name) in splits else splits[min(int(lot / HELD_OUT_SHARE), len(needed))]
        )
    # Among a handful of pictures, chance may leave a split empty. It takes one from the largest, a newcomer if any.
    for split in splits:
        if split not in drawn.values() and len(pool) > len(needed):
            largest = max(splits, key=list(drawn.values()).count)
            spare = [name for name in drawn if drawn[name] == largest]
            drawn[min(spare, key=lambda name: (name in earlier, lots[name]))] = split
    return drawn if len(pool) > len(needed) or earlier else dict.fromkeys(pool, "train")
