"""Random edits, solves, stops, undos and restarts in Chromium, against a plain list of what was seen."""

import itertools
import random

import pytest
import scraps
from PIL import Image

SEEN = "({board: state.board, settings: state.puzzle.settings, notes: state.puzzle.notes.slice(0, 1)})"
KEYS = {
    "grid": (["l"], ["Delete"], ["r"], ["Enter", "ArrowRight", "Enter"], ["Enter", "ArrowDown", "Enter"]),
    "table": (["l"], ["Delete"], ["b"], ["q"], ["Alt+ArrowUp"], ["Enter", *["ArrowLeft"] * 4, "Enter"]),
}
# Each comes once in every round, in a random order.
ROUND = ["edit"] * 5 + ["solve", "stop", "read again", "undo", "undo", "redo", "reload", "restart"]


def decided(board):
    """All that a person has settled, in terms that a solve must leave alone."""
    if "cells" in board:
        held = enumerate(zip(board["cells"], board["turns"], board["locked"]))
        return board["excluded"], [(cell, *one) for cell, one in held if one[2] or one[0] in board["laid"]]
    return board["excluded"], board["rejected"], [board["poses"][piece] for piece in board["excluded"]]


@pytest.mark.parametrize("kind", KEYS)
def test_nothing_is_ever_lost(start, cut, visit, tmp_path, kind, seed=0, rounds=1):
    if kind == "grid":
        client = start(cut(3, 4).mosaic, options={"grid": "3x4", "rotate": True})
    else:
        for index, piece in enumerate(scraps.torn()[0]):
            Image.fromarray(piece).save(tmp_path / f"{index}.png")
        client = start(tmp_path, options={"shape": "free"})
    rng, person = random.Random(seed), visit(client)
    steps, at = [person.read(SEEN)], 0
    for action in itertools.chain(*(rng.sample(ROUND, len(ROUND)) for _ in range(rounds))):
        before, calls = steps[at], itertools.count(-rng.randrange(4))
        client.editor.jobs.watch = lambda *_, calls=calls, stops=action == "stop": stops and next(calls) >= 0
        if action == "edit":
            one = rng.randrange(len(before["board"]["sureness"]))
            person.read(f"(await import('./editing.js')).select([{one}], {one})")
            person.page.focus("#board")
            person.press(*rng.choice(KEYS[kind]))
        elif action == "solve" or (action == "stop" and rng.random() < 0.5):
            person.click("Solve the rest")
        elif action in ("read again", "stop"):
            person.page.fill("[name=rim]", str(rng.randrange(4)))
            person.click("Read again")
        elif action in ("undo", "redo"):
            person.page.click(f"[data-action={action}]", force=True)
            at = min(max(at + (1 if action == "redo" else -1), 0), len(steps) - 1)
        elif action == "reload":
            person.page.reload()
            person.opened("")
        else:
            person.page.close()
            client.stop()
            person = visit(client := start(saved_in=client.saved_in))
            person.page.get_by_role("button", name="Carry on with").click()
        person.wait()
        seen, counts = person.read(f"[{SEEN}, state.steps]")
        assert person.page.is_hidden("#error"), action
        if action in ("solve", "stop", "read again"):
            assert decided(seen["board"]) == decided(before["board"]), action
            assert all(pair in seen["board"]["accepted"] for pair in before["board"].get("accepted", []))
        if action in ("edit", "solve", "stop", "read again") and counts["undo"] > at:
            steps, at = [*steps[: at + 1], seen], at + 1
        assert seen == steps[at] and counts == {"undo": at, "redo": len(steps) - 1 - at}, action
        assert client.state()["board"] == seen["board"], action
    assert len(steps) > 3
    for earlier in steps[:at][::-1]:
        person.click("Undo")
        assert person.read(SEEN) == earlier
