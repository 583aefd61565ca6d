"""No solve, stopped or not, returns a worse board or moves what a person laid."""

import io
import itertools
import json

import numpy as np
import pytest
import scenes
import scraps
from PIL import Image

from vlhsa.pipeline.page.cuts import Same, same_pieces
from vlhsa.pipeline.page.table import solver


def png(picture):
    Image.fromarray(picture).save(file := io.BytesIO(), "PNG")
    return file.getvalue()


def edited(state, **changes):
    return state | {"board": state["board"] | changes}


def torn_files():
    return {f"{index}.png": png(piece) for index, piece in enumerate(scraps.torn()[0])}


def against(board, first=0):
    """Each piece's turn and shift, against one."""
    angles, across, down = np.array(board["poses"]).T
    turns, shifts = np.exp(1j * angles), across + 1j * down
    return turns / turns[first], (shifts - shifts[first]) / turns[first]


@pytest.mark.parametrize("kind", ["grid", "table"])
def test_every_job_stopped_at_every_stage_leaves_a_finished_board(start, cut, kind):
    client, puzzle = start(), cut(7, 8)
    files, whole = (
        (puzzle.files, puzzle.picture) if kind == "grid" else (torn_files(), scenes.whole("astronaut.png", 510, 340))
    )
    state = client.open(files, settings={"shape": "grid" if kind == "grid" else "free"})
    assert state["board"]["cells"] == puzzle.truth if kind == "grid" else len(state["board"]["joins"]) >= 5
    jobs = (
        lambda: client.after("solve", state),
        lambda: client.after("reread", state, settings={}),
        lambda: client.give("reference", state, {"lid.png": png(whole)}),
        lambda: client.give(
            "add", state, {"more.png": png(np.flipud(np.array(Image.open(io.BytesIO(files[min(files)])))))}
        ),
    )
    for job in jobs:
        passed = set()  # Each run lets these stages by, and stops within the next.
        for stage in itertools.count():

            def watch(name, share, stage=stage, passed=passed):
                is_new = name not in passed and len(passed) == stage
                passed.update([name] * is_new)
                return is_new

            client.editor.jobs.watch = watch
            after = job()
            if len(passed) == stage:
                break
            assert after["abandoned"] and (after["board"], after["puzzle"]) == (state["board"], state["puzzle"]), passed
        assert stage and not after["error"]
        state = client.after("undo", after) if after["steps"]["undo"] else after


def test_a_laid_piece_stays_on_a_grid_through_every_job(start, cut):
    puzzle = cut(3, 4)
    client, (first, second, *rest, last) = start(puzzle.folder, options={"grid": "3x4"}), puzzle.truth
    state = edited(client.state(), cells=[second, first, *rest, -1], laid=[first], excluded=[last])
    state = client.after("solve", state)
    state = client.after("reread", state, settings={"rim": "2"})
    state = client.give("reference", state, {"lid.png": png(puzzle.picture)})
    board = state["board"]
    assert (board["cells"][1], board["laid"], board["excluded"]) == (first, [first], [last]) and not any(
        board["locked"]
    )
    assert state["steps"]["undo"] == 4 and last not in board["cells"]


def test_a_table_is_never_pulled_apart_and_what_was_laid_there_stays(start, monkeypatch):
    client = start()
    whole = client.open(torn_files(), settings={"shape": "free"})
    poses, (a, b) = whole["board"]["poses"], whole["board"]["joins"][0][:2]
    aside = min(set(range(6)) - {a, b})
    # Two pieces lie edge to edge by hand, a little off their true places, and the rest lie far apart.
    laid = [
        [angle, x + (0 if piece in (a, b) else 700 * (piece + 1)), y + 3 * (piece == a)]
        for piece, (angle, x, y) in enumerate(poses)
    ]
    state = edited(whole, poses=laid, joins=[], sureness=[None] * 6, confidence=None, laid=[a], excluded=[aside])
    state = client.give(
        "reference", client.after("board", state), {"lid.png": png(scenes.whole("astronaut.png", 510, 340))}
    )
    assert np.array(state["board"]["poses"])[[a, b, aside]] == pytest.approx(np.array(laid)[[a, b, aside]], abs=0.01)
    assert state["board"]["accepted"] == [sorted([a, b])] and len(state["board"]["joins"]) >= 3

    picture = np.asarray(Image.open(io.BytesIO(client.post("download/picture", state).body)))
    areas = [(piece[..., 3] > 127).sum() for piece in scraps.torn()[0]]
    assert (picture[..., 3] > 127).sum() == pytest.approx(sum(areas), 0.03) and picture.shape[1] > 700 * (
        aside + 1
    ) - 400
    assert client.post("download/pages", state).body.startswith(b"%PDF")

    # A solver that leaves a piece out, unless it is held, still loses nothing, and adds to the board's groups.
    state, assemble = client.after("undo", client.after("undo", state)), solver.assemble

    def poor(model, matches, request, stopper):
        return assemble(model, matches, solver.dataclasses.replace(request, excluded=[a, b]), stopper)

    monkeypatch.setattr(solver, "assemble", poor)
    assert client.after("solve", state)["board"] == whole["board"]
    loose = edited(state, joins=[join for join in whole["board"]["joins"] if aside not in join[:2]])
    loose["board"]["poses"] = [[angle, x + 900 * (piece == aside), y] for piece, (angle, x, y) in enumerate(poses)]
    board = client.after("solve", loose)["board"]
    assert np.abs(against(board, a)[1] - against(whole["board"], a)[1]).max() < 8
    assert all(join in board["joins"] for join in loose["board"]["joins"])
    assert len(json.loads(client.post("download/record", loose, board=board).body)["groups"][0]["pieces"]) == 6


def test_pieces_are_found_again_in_another_reading():
    def cut(file, x, side=100):
        return [file, side, side, [[1, 0, x], [0, 1, 0]]]

    turned = [0, 100, 100, [[0, -1, 199], [1, 0, 0]]]
    earlier = [cut(0, 0), cut(0, 100), cut(1, 0)]
    assert same_pieces(earlier, [cut(2, 0), turned, cut(0, 4, 92)]) == {0: Same(2, 1, 4), 1: Same(1, 1j, 99)}
    assert same_pieces(earlier, [cut(0, 0), cut(0, 150), cut(1, 0, 50)]) == {}
    assert same_pieces([cut("a", 0), cut("b", 0)], [cut("b", 60, 40), cut("c", 0)]) == {1: Same(0, 1, 60)}
