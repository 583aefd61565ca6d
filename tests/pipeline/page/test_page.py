"""The page in Chromium, used as a person would use it."""

import io
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image
from playwright.sync_api import expect

MARKUP = "<img src=x onerror=\"document.title='hit'\">&amp;.png"


def test_upload_drag_lock_solve_undo_reload_and_download(start, cut, visit):
    puzzle, person = cut(3, 4), visit(start())
    page, truth = person.page, puzzle.truth
    page.set_input_files("#files", puzzle.mosaic)
    person.opened("mosaic.png")
    assert "3x4" in page.inner_text("#notes") and person.board["cells"] == truth and person.sees(puzzle.picture)

    # A wrong lock is obeyed.
    person.drag(person.at(0), person.at(6))
    assert person.board["cells"] == [truth[6], *truth[1:6], truth[0], *truth[7:]] and not person.sees(puzzle.picture)
    person.click("Lock")
    person.click("Solve the rest")
    person.wait()
    obeyed = person.board
    assert obeyed["cells"][6] == truth[0] and obeyed["locked"][6] and obeyed["confidence"] is not None

    # The figures rested on that lock.
    person.click("Unlock")
    assert "sure" not in page.inner_text("#counts") and set(person.board["sureness"]) == {None}
    person.click("Undo")
    person.wait()

    page.reload()
    person.opened("mosaic.png")
    assert person.board == obeyed
    for _ in range(3):
        person.click("Undo")
    assert person.board["cells"] == truth and not any(person.board["locked"])
    person.click("Redo")

    # Once the moved piece is let go, a right lock leads the solver back to the picture.
    person.wait()
    page.mouse.click(*person.at(6))
    person.press("l", "l")
    page.mouse.dblclick(*person.at(5))
    person.click("Solve the rest")
    person.wait()
    page.reload()
    person.opened("mosaic.png")
    assert np.array_equal(Image.open(io.BytesIO(person.download("picture"))), puzzle.picture)
    record = json.loads(person.download("record"))
    assert sum(record["layout"], []) == truth and np.flatnonzero(record["locked"]).tolist() == [5]


def test_the_keyboard_alone_finishes_what_the_solver_cannot(start, cut, visit):
    puzzle = cut(2, 3, noise=True)
    person = visit(start(puzzle.folder, options={"grid": "2x3", "rim": 0, "background": "none"}))
    assert person.board["cells"] != puzzle.truth and "doubtful piece" in person.page.inner_text("#headline")
    person.press("n")
    assert person.read("state.board.sureness[state.cursor]") < 0.5 and "% sure" in person.page.inner_text("#status")

    def walk(to, start):
        down, across = np.subtract(divmod(to, 3), divmod(start, 3))
        person.press(*["ArrowDown"] * down, *["ArrowUp"] * -down, *["ArrowRight"] * across, *["ArrowLeft"] * -across)

    for cell, piece in enumerate(puzzle.truth):
        if (lies := person.board["cells"].index(piece)) == cell:
            walk(cell, person.read("state.cursor"))
            person.press("l")
            continue
        walk(lies, person.read("state.cursor"))
        person.press("Enter")
        walk(cell, lies)
        person.press("Enter", "l", "s")
        person.wait()
    person.press("Control+a", "l")
    assert not any(person.board["locked"])
    person.press("Control+z")
    assert all(person.board["locked"])
    assert np.array_equal(Image.open(io.BytesIO(person.download("picture"))), puzzle.picture)


def test_blocks_the_tray_and_offers(start, cut, visit):
    puzzle = cut(3, 4)
    person, truth = visit(start(puzzle.mosaic)), puzzle.truth
    page = person.page
    page.keyboard.down("Shift")
    person.drag(person.at(0), person.at(10))
    page.keyboard.up("Shift")
    person.drag(person.at(0), person.at(1))
    assert person.board["cells"] == np.roll(np.reshape(truth, (3, 4)), 1, axis=1).ravel().tolist()
    person.drag(person.at(1), person.at(2))
    assert page.inner_text("#status") == "That would leave the board."
    person.press("Control+z", "Escape")

    person.drag(person.at(5), person.middle("#tray"))
    assert person.board["cells"][5] == -1 and person.board["excluded"] == [truth[5]]
    person.drag(person.middle("#tray button"), person.at(0))
    assert person.board["cells"][0] == truth[5] and person.board["excluded"] == []

    # The hole's own piece is the first offer, and the piece that it pushed out can then come back from the tray.
    page.mouse.click(*person.at(5))
    page.click("#offers button >> nth=0")
    person.press("Escape")
    page.click("#tray button")
    assert person.board["cells"] == truth

    # Zooming keeps what is under the pointer there.
    scale, middle = person.read("view.scale"), person.at(1)
    page.mouse.move(*middle)
    page.mouse.wheel(0, -120)
    person.wait()
    assert person.read("view.scale") > scale and person.at(1) == pytest.approx(middle, abs=1)

    page.mouse.dblclick(*person.at(1))
    person.drag(person.at(0), person.at(1))
    assert "locked piece is in the way" in page.inner_text("#status") and person.board["cells"] == truth


def test_touch_on_a_phone(start, cut, visit):
    puzzle = cut(3, 4)
    person = visit(start(puzzle.mosaic), viewport={"width": 360, "height": 740}, has_touch=True, is_mobile=True)
    page, truth = person.page, puzzle.truth
    screen = page.context.new_cdp_session(page)

    def touch(*frames):
        for kind, points in zip(["touchStart"] + ["touchMove"] * (len(frames) - 1) + ["touchEnd"], [*frames, []]):
            points = [{"x": x, "y": y, "id": finger} for finger, (x, y) in enumerate(points)]
            screen.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
        person.wait()

    assert page.evaluate("document.documentElement.scrollWidth") == 360
    touch([person.at(0)], [person.at(1)])
    assert person.board["cells"][:2] == [truth[1], truth[0]]
    page.tap("[data-action=carry]")
    touch([person.at(0)])
    assert person.board["cells"] == truth

    page.tap("[data-action=several]")
    touch([person.at(4)], [person.at(9)])
    page.tap("[data-action=lock]")
    assert np.flatnonzero(person.board["locked"]).tolist() == [0, 4, 5, 8, 9]

    before, scale = person.board, person.read("view.scale")
    touch([(160, 200), (200, 200)], [(140, 200), (220, 200)])
    assert person.read("view.scale") == pytest.approx(2 * scale, 0.05) and person.board == before


def test_ways_in_errors_and_names_as_text(start, cut, visit):
    puzzle, client = cut(2, 2, names=[MARKUP, "a.png", "b.png", "c.png"]), start()
    person = visit(client)
    page = person.page
    page.set_input_files("#folder", puzzle.folder)
    person.opened("pieces")
    page.mouse.click(*person.at(person.board["cells"].index(0)))
    assert MARKUP in page.inner_text("#status")
    person.press("Delete")
    before = person.board

    person.hand_over("drop", MARKUP, b"123")
    expect(page.get_by_role("alert")).to_contain_text(f"{MARKUP}: is not a readable")
    person.wait()
    assert person.board == before and page.locator("img[src=x]").count() == 0

    Image.open(puzzle.mosaic).resize((64, 64), Image.Resampling.NEAREST).save(small := io.BytesIO(), "PNG")
    page.fill("[name=grid]", "2x2")
    person.hand_over("paste", "image.png", small.getvalue())
    person.opened("image.png")
    assert person.download("original") == small.getvalue() and page.is_hidden("#error")

    person.click("Open…")
    person.click("Try a sample")
    person.opened("sample-")
    client.stop()
    before = person.board
    person.click("Solve the rest")
    expect(page.get_by_role("alert")).to_contain_text("does not answer")
    assert person.board == before


def test_edits_agree_with_numpy(start, visit):
    page = visit(start()).page

    def edit(name, cells, *arguments):
        count = cells.size
        board = {"rows": len(cells), "columns": len(cells.T), "cells": cells.ravel().tolist(), "turns": [0] * count}
        board |= {"locked": [False] * count, "sureness": [1] * count, "excluded": [], "tray_turns": []}
        board |= {"laid": [], "frames": []}
        call = "async ([name, ...given]) => (await import('./grid/board.js'))[name](...given).board"
        after = page.evaluate(call, [name, board, *arguments])
        return (np.reshape(after[layer], (after["rows"], after["columns"])) for layer in ("cells", "turns"))

    @settings(max_examples=15)
    @given(st.sets(st.tuples(st.integers(1, 3), st.integers(1, 4)), min_size=1), *[st.integers(-1, 1)] * 2)
    def moves(places, down, across):
        cells, (rows, columns) = np.arange(30).reshape(5, 6), np.transpose(list(places))
        after, _ = edit("move", cells, cells[rows, columns].tolist(), down, across)
        assert np.array_equal(after[rows + down, columns + across], cells[rows, columns])
        assert sorted(after.ravel()) == list(range(30))
        after[rows, columns] = cells[rows, columns]
        after[rows + down, columns + across] = cells[rows + down, columns + across]
        assert np.array_equal(after, cells)

    moves()
    cells = np.arange(12).reshape(3, 4)
    after, turns = edit("turn", cells, list(range(12)), False, 12)
    assert np.array_equal(after, np.rot90(cells, 3)) and (turns == 3).all()
    after, turns = edit("turn", cells, cells[1:, 1:3].ravel().tolist(), False)
    assert np.array_equal(after[1:, 1:3], np.rot90(cells[1:, 1:3], 3)) and turns.sum() == 12
    after, turns = edit("turn", cells, cells[0, :3].tolist(), True)
    assert after[0].tolist() == [2, 1, 0, 3] and turns[0].tolist() == [2, 2, 2, 0]


@pytest.mark.parametrize("height", [96, 60])
def test_turned_pieces_are_drawn_turned_and_saved_as_the_person_left_them(start, cut, visit, cli, tmp_path, height):
    """Square pieces turn by quarters, and oblong ones by halves."""
    puzzle = cut(2, 3, height=height)
    for (name, piece), turns in zip(zip(puzzle.files, puzzle.pieces), [1, 0, 3, 2, 0, 1]):
        Image.fromarray(np.rot90(piece, turns)).save(puzzle.folder / name)
    person = visit(start(puzzle.folder, options={"grid": "2x3", "rotate": True, "rim": 0}))
    person.press("Control+a")
    for _ in range(3):
        if person.board["cells"] != puzzle.truth:
            person.press("r")
    assert person.board["cells"] == puzzle.truth
    person.press("Escape", "ArrowLeft", "r", "l")
    wanted = puzzle.picture.copy()
    wanted[:height, :96] = np.rot90(wanted[:height, :96], 3 if height == 96 else 2)
    person.press("Escape")
    assert person.sees(wanted) and not person.sees(puzzle.picture)
    assert np.array_equal(Image.open(io.BytesIO(person.download("picture"))), wanted)

    person.press("Control+a", "r")
    (saved := tmp_path / "saved.json").write_bytes(person.download("record"))
    assert start(puzzle.folder, pins_path=saved).state()["board"] == person.board
    cli("solve", puzzle.folder, "--pins", saved, "--out", "again.png")
    again, wanted = np.asarray(Image.open(tmp_path / "again.png")), np.rot90(wanted, 3)
    assert again.shape == wanted.shape and np.array_equal(again[:96, height:], wanted[:96, height:])
