"""Where each piece goes in a reference picture, in figures and in words."""

from typing import Any

import numpy as np

from ..assembly.answer import Answer, Place
from ..intake.fragments import Fragments

# Words give a place to so many per cent.
PLACE_STEP = 5
# They give a turn to so many degrees.
TURN_STEP = 15
NAMED_TURNS = {0: "as it lies", 90: "turned a quarter to the {}", 180: "turned half round"}


def places_in_reference(fragments: Fragments, answer: Answer) -> list[dict[str, Any]]:
    """A piece's likeliest place comes before its others."""
    shown = [
        Place(piece, matrix, sure)
        for group in answer.groups
        if group.in_reference is not None
        for piece, matrix, sure in zip(group.pieces.tolist(), group.in_reference, group.piece_confidence.tolist())
    ]
    to_files = fragments.matrices()
    return [_described(fragments, place, to_files[place.piece]) for place in (*shown, *answer.other_places)]


def _described(fragments: Fragments, place: Place, to_file: np.ndarray) -> dict[str, Any]:
    assert fragments.reference is not None
    across, down = ((place.matrix[:, 2] + 0.5) / fragments.reference.shape[1::-1]).tolist()
    turn = float(np.angle(complex(*to_file[:, 0]) / complex(*place.matrix[:, 0]), deg=True))
    figures = {"across": across, "down": down, "angle": turn, "confidence": place.confidence}
    rounded = {key: round(value, 4) + 0.0 for key, value in figures.items()}
    return {"piece": fragments.names[place.piece], **rounded, "words": in_words(across, down, turn)}


def in_words(across: float, down: float, turn: float) -> str:
    """`turn` is in degrees anticlockwise."""
    across, down = (round(100 * share / PLACE_STEP) * PLACE_STEP for share in (across, down))
    degrees = abs(round(turn / TURN_STEP) * TURN_STEP)
    turned = NAMED_TURNS.get(degrees, f"turned {degrees} degrees to the {{}}").format("left" if turn > 0 else "right")
    return f"about {across}% across and {down}% down, {turned}"
