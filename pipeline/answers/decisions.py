"""What an earlier answer settles beyond one board: pieces that keep their poses, rejected joins, and other boards."""

import json
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from ...errors import VlhsaError
from ..assembly.answer import Pin
from ..intake.fragments import Name
from ..pictures.geometry import Grid

# Two pieces, and the matrix from the file of the first to that of the second, if one placing alone is meant.
Verdict = tuple[Name, Name, np.ndarray | None]


class Decisions(NamedTuple):
    held: dict[Name, tuple[int, np.ndarray]]  # a number that those held together share, and the matrix from the file
    apart: Sequence[Verdict] = ()
    boards: Sequence[tuple[Grid, dict[Name, Pin]]] = ()  # of a mixed box, after its first


def decisions_of(record: dict[str, Any], source: str) -> Decisions:
    """Every group is held as it lies. But if any join has `accepted`, true or false, only the accepted ones are."""
    poses: dict[Any, tuple[int, np.ndarray]] = {}
    for pose in listed(record, "poses", source):
        name, group = pose.get("piece"), pose.get("group", 0)
        if type(name) not in (str, int) or type(group) is not int:
            raise VlhsaError(f"{source}: each of poses needs a piece and a group, unlike {json.dumps(pose)[:60]}.")
        if name in poses:
            raise VlhsaError(f"{source}: places the piece {name} twice.")
        poses[name] = group, _matrix(pose.get("matrix"), f"{source}: the matrix of {name}")
    verdicts: dict[bool, list[Verdict]] = {True: [], False: []}
    for join in listed(record, "joins", source):
        if (accepted := join.get("accepted")) is not None:
            pair = join.get("pieces")
            named = isinstance(pair, list) and len(pair) == 2 and all(type(name) in (str, int) for name in pair)
            if not isinstance(accepted, bool) or not named:
                raise VlhsaError(f"{source}: a join needs two pieces, and accepted must be true or false.")
            matrix = _matrix(join["matrix"], f"{source}: the matrix of a join") if join.get("matrix") else None
            verdicts[accepted].append((join["pieces"][0], join["pieces"][1], matrix))
    if not (verdicts[True] or verdicts[False]):
        return Decisions(poses)
    together = DisjointSet(name for pair in verdicts[True] for name in pair[:2])
    for first, second, _ in verdicts[True]:
        if first not in poses or second not in poses or poses[first][0] != poses[second][0]:
            raise VlhsaError(f"{source}: accepts the join of {first} and {second}, but has no poses for them together.")
        together.merge(first, second)
    held = {name: (body, poses[name][1]) for body, names in enumerate(together.subsets()) for name in names}
    return Decisions(held, verdicts[False])


def listed(record: dict[str, Any], key: str, source: str) -> list[dict[str, Any]]:
    entries = record.get(key) or []
    if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        raise VlhsaError(f"{source}: {key} must be a list of objects, as `solve --json` writes it.")
    return entries


def _matrix(rows: Any, what: str) -> np.ndarray:
    try:
        matrix = np.array(rows, float)
        if matrix.shape == (2, 3) and (np.abs(matrix) < 1e7).all() and np.linalg.det(matrix[:, :2]) > 0:
            return matrix
    except (TypeError, ValueError, OverflowError):
        pass
    raise VlhsaError(f"{what} must be 2 rows of 3 numbers that turn and shift the piece.")
