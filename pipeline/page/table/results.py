"""A table's board from what the solver found, or from the JSON of an answer."""

import dataclasses
from typing import Any

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from ....errors import VlhsaError
from ...answers.canvas import square
from ...answers.decisions import decisions_of
from ...answers.pins import indices
from ...assembly.answer import Answer, Group, Join
from ...intake.fragments import Fragments
from ...matching.outlines.outlines import Layout
from .board import Pose, TableBoard, from_message, pose_of
from .laying import lay_out, rigid


def from_answer(
    fragments: Fragments, rings: list[np.ndarray], answer: Answer, before: TableBoard | None = None, stand: bool = False
) -> TableBoard:
    """The decisions of the board `before` are kept, and its groups stay. Those of the solver alone may `stand` up."""
    answer, layout = answer.trusted(fragments.trust), Layout.apart(len(rings))
    sureness: list[float | None] = [None] * len(rings)
    for group in answer.groups:
        assert group.poses is not None
        layout.groups[group.pieces] = group.pieces[0]
        layout.turns[group.pieces], layout.shifts[group.pieces] = _turns_and_shifts(group.poses)
        for piece, sure in zip(group.pieces, group.piece_confidence.tolist()) if len(group.pieces) > 1 else ():
            sureness[piece] = round(sure, 4)
    if before:
        fixed = np.isin(np.arange(len(rings)), [*before.laid, *before.excluded, *np.ravel(before.accepted)])
        layout = lay_out(rings, rigid(layout, before.layout, before.bodies), before.layout, fixed, stand)
    poses = list(map(pose_of, *(layout if before else lay_out(rings, layout))[1:]))
    kept = before or TableBoard(
        poses, [], [], [], [], sureness, None, answer.up_confidence and round(answer.up_confidence, 4)
    )
    joins, whole = _joins(answer, kept.accepted), round(answer.confidence, 4)
    return dataclasses.replace(kept, poses=poses, joins=joins, sureness=sureness, confidence=whole)


def _joins(answer: Answer, accepted: list[list[int]]) -> list[list[Any]]:
    """Those that were used, and as many more as it takes to hold each group together."""
    group_of = {piece: number for number, group in enumerate(answer.groups) for piece in group.pieces.tolist()}
    decided, together = set(map(frozenset, accepted)), DisjointSet(group_of)
    joins: list[list[Any]] = [
        [int(first), int(second), round(float(chance), 4)]
        for first, second, chance, used in answer.joins
        if used and group_of.get(first, -1) == group_of.get(second) and frozenset((first, second)) not in decided
    ]
    for pair in joins + [pair for pair in accepted if set(pair) <= group_of.keys()]:
        together.merge(*pair[:2])
    for group in answer.groups:
        for piece, sure in zip(group.pieces.tolist(), group.piece_confidence.tolist()):
            if together.merge(root := int(group.pieces[0]), piece):
                joins.append([root, piece, round(sure, 4)])
    return joins


def from_record(fragments: Fragments, rings: list[np.ndarray], record: dict[str, Any], source: str) -> TableBoard:
    decisions_of(record, source)  # It words the faults in poses and joins.
    try:
        return from_message(fragments, vars(_read(fragments, rings, record)), source)
    except (TypeError, ValueError, KeyError, IndexError, OverflowError) as error:
        raise VlhsaError(f"{source}: is not a board of {fragments.label}.") from error


def _read(fragments: Fragments, rings: list[np.ndarray], record: dict[str, Any]) -> TableBoard:
    to_files, entries = square(fragments.matrices()), record["poses"]

    def numbers(names: list[Any]) -> list[int]:
        return list(indices(fragments, names, "place"))

    def placed(listed: list[dict[str, Any]]) -> tuple[np.ndarray, np.ndarray]:
        pieces = np.array(numbers([entry["piece"] for entry in listed]))
        return pieces, np.array([entry["matrix"] for entry in listed], float) @ to_files[pieces]

    (pieces, matrices), belongs = placed(entries), np.array([entry.get("group", 0) for entry in entries])
    sure = np.array([entry.get("confidence") or 0 for entry in entries], float)
    parts = [belongs == number for number in np.unique(belongs)]
    groups = [Group(pieces[part], sure[part], 0.0, matrices[part]) for part in parts]
    listed = record.get("joins") or []
    pairs = np.reshape(numbers([name for join in listed for name in join["pieces"]]), (-1, 2)).tolist()
    joins, accepted, rejected = [], [], []
    for (first, second), join in zip(pairs, listed):
        if (verdict := join.get("accepted")) is None:
            joins.append(Join(first, second, join.get("confidence", 0), join.get("used", False)))
        elif verdict:
            accepted.append([first, second])
        else:
            matrix = join.get("matrix") and square(np.array(join["matrix"], float))
            between = None if matrix is None else _pose(np.linalg.inv(to_files[second]) @ matrix @ to_files[first])
            rejected.append([first, second, between])
    answer = Answer(groups, joins)
    board = from_answer(dataclasses.replace(fragments, trust=1.0), rings, answer)
    for piece, entry in zip(pieces, entries):
        board.sureness[piece] = None if board.sureness[piece] is None else entry.get("confidence")
    for piece, matrix in zip(*placed(record["table"])) if record.get("table") else ():
        board.poses[piece] = _pose(matrix)
    excluded, whole, up = numbers(record.get("excluded") or []), record.get("confidence"), record.get("up_confidence")
    decided = accepted, rejected, excluded
    return TableBoard(
        board.poses, _joins(answer, accepted), *decided, board.sureness, whole, up, numbers(record.get("laid") or [])
    )


def _turns_and_shifts(matrices: np.ndarray) -> tuple[Any, Any]:
    turns = matrices[..., 0, 0] + matrices[..., 1, 1] + 1j * (matrices[..., 1, 0] - matrices[..., 0, 1])
    return np.exp(1j * np.angle(turns)), matrices[..., 0, 2] + 1j * matrices[..., 1, 2]


def _pose(matrix: np.ndarray) -> Pose:
    return pose_of(*_turns_and_shifts(matrix))
