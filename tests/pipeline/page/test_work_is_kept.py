"""No solve, reading or other tab loses a person's work, and the page claims only what is so."""

import dataclasses
import io
import json

import numpy as np
from PIL import Image
from playwright.sync_api import expect

from vlhsa.pipeline.assembly.answer import Pin, Request
from vlhsa.pipeline.page.grid import solver
from vlhsa.pipeline.page.settings import in_fields


def edited(state, **changes):
    return state | {"board": state["board"] | changes}


def first_locked(state):
    return edited(state, locked=[True] + [False] * (len(state["board"]["cells"]) - 1))


def test_a_solve_never_scores_below_its_board(start, cut, monkeypatch):
    puzzle = cut(3, 4)
    client = start(puzzle.mosaic)
    state, assemble = client.state(), solver.assemble

    def poor(model, matches, request, stopper):
        wrong = {puzzle.truth[0]: Pin(1, 1)}
        found, free = (assemble(model, matches, Request(pins, grid=(3, 4)), stopper) for pins in (wrong, {}))
        decoded = dataclasses.replace(free.decoded, layout=found.decoded.layout)
        return dataclasses.replace(free, board=found.board, decoded=decoded)

    monkeypatch.setattr(solver, "assemble", poor)
    assert client.after("solve", state)["board"]["cells"] == puzzle.truth
    assert client.after("solve", edited(state, cells=[-1, *puzzle.truth[1:]]))["board"]["cells"] == puzzle.truth


def test_a_solve_keeps_the_way_up_and_offers_include_neighbours(start, cut):
    puzzle = cut(2, 3)
    client = start(puzzle.folder, options={"grid": "2x3", "rotate": True})
    for cells, turns in ((puzzle.truth, 0), (puzzle.truth[::-1], 2)):
        board = client.after("solve", edited(client.state(), rows=2, columns=3, cells=cells, turns=[turns] * 6))[
            "board"
        ]
        assert (board["cells"], board["turns"]) == (cells, [turns] * 6)
    first, second, *rest = puzzle.truth
    swapped = edited(client.state(), cells=[second, first, *rest], turns=[0] * 6)
    piece, turns, chance = json.loads(client.post("offers", swapped, cell=1).body)[0]
    assert (piece, turns) == (second, 0) and chance > 0.5


def test_locks_follow_loose_pieces_to_another_grid_and_do_not_freeze_a_wrong_one(start, cut):
    puzzle = cut(2, 3)
    client = start(puzzle.folder, options={"grid": "1x6"})
    state = first_locked(edited(client.state(), cells=puzzle.truth))
    for grid in ("2x3", ""):
        client.post("board", state)
        read = client.after("reread", state, settings={"grid": grid})
        assert (read["board"]["columns"], read["board"]["cells"]) == (3, puzzle.truth) and read["board"]["locked"][0]
        state = read | {"board": state["board"]}


def test_figures_are_not_taken_from_another_puzzles_json_nor_from_locks(start, cut):
    puzzle = cut(3, 4)
    client = start(puzzle.mosaic)
    state = client.state()
    foreign = {"input": "other.png", "layout": np.arange(12).reshape(3, 4).tolist(), "confidence": 0.91}
    foreign["piece_confidence"] = [[0.99] * 4] * 3
    assert "do not suit" in client.open({"a.json": json.dumps(foreign).encode()})["error"]
    same_name = client.open({"a.json": json.dumps(foreign | {"input": "mosaic.png"}).encode()})
    assert same_name["board"]["confidence"] < 0.1 and "another puzzle" in same_name["puzzle"]["notes"][-1]
    wrong = edited(same_name, cells=[*state["board"]["cells"][1::-1], *state["board"]["cells"][2:]], locked=[True] * 12)
    assert client.after("solve", wrong)["board"]["confidence"] is None


def test_the_form_overrules_the_reading_and_messages_name_its_fields(start, cut):
    client = start(cut(2, 2).mosaic, options={"grid": "2x2"})
    state = client.after("reread", client.state(), settings={"margin": "6", "lines": "4"})
    assert state["puzzle"]["sheet"]["tile"] == [88, 88] and state["puzzle"]["settings"]["margin"] == "6"
    assert client.after("reread", state, settings={"lines": "thin"})["error"].startswith("“Lines” must be")
    assert b"not among" in client.post("reread", state, settings={"model": "/elsewhere"}).body
    assert in_fields("Give --rotate to find their turns.") == "Set “Turns” to yes to find their turns."
    assert in_fields("a--grid.png: add --shape free.") == "a--grid.png: set “Shape” to free."


def test_a_narrow_piece_keeps_its_shape_on_the_sheet(start, cut):
    puzzle = cut(2, 2)
    Image.fromarray(puzzle.pieces[0][:, :48]).save(puzzle.folder / "p00.png")
    client = start(puzzle.folder, options={"grid": "2x2", "background": "none"})
    sheet = Image.open(io.BytesIO(client.send(f"api/sheet?id={client.state()['puzzle']['id']}").body))
    assert sheet.crop((0, 0, 96, 96)).getbbox() == (24, 0, 72, 96)


def test_locks_hold_the_tray_keeps_turns_and_a_refused_file_has_its_own_form(start, cut, visit):
    puzzle = cut(2, 3)
    person = visit(start(puzzle.folder, options={"grid": "2x3", "rotate": True}))
    page = person.page
    page.mouse.dblclick(*person.at(0))
    before = person.board
    person.drag(person.at(0), person.at(1))
    person.press("r", "Delete")
    assert "Unlock it first" in page.inner_text("#status")
    page.evaluate("async () => (await import('./view.js')).view.zoom(3, 0, 0)")
    person.drag(person.at(1), person.middle("#verdict"))
    person.press("0")
    assert person.board == before

    page.mouse.click(*person.at(1))
    person.press("r")
    turned = person.board
    person.press("Delete", "ArrowRight")
    page.click("#tray button")
    assert (person.board["cells"], person.board["turns"]) == (turned["cells"], turned["turns"])

    Image.fromarray(puzzle.picture).save(whole := io.BytesIO(), "PNG")
    person.hand_over("drop", "whole.png", whole.getvalue())
    expect(page.get_by_role("alert")).to_contain_text("give its grid")
    person.wait()
    page.fill("[name=grid]", "tall")
    person.click("Read whole.png again")
    expect(page.get_by_role("alert")).to_contain_text("rows by columns")
    person.wait()
    assert person.board["turns"] == turned["turns"]
    person.hand_over("drop", "next.png", puzzle.mosaic.read_bytes())
    person.opened("next.png")


def test_a_weak_whole_is_not_called_doubtless(start, visit):
    board = {"cells": [0, 1], "locked": [False] * 2, "sureness": [0.8] * 2, "confidence": 0.2}
    headline = "async (board) => (await import('./grid/words.js')).headline(board)"
    assert visit(start()).page.evaluate(headline, board) == "Some pieces may be wrong"


def test_small_screens_cut_nothing_off_and_the_tray_works_by_touch(start, cut, visit):
    person = visit(start(cut(3, 4).mosaic), viewport={"width": 320, "height": 640}, has_touch=True, is_mobile=True)
    page = person.page
    person.press("Control+a", "Delete")
    rows = [button.bounding_box() for button in page.locator("#tray button").all()[::4]]
    assert len(rows) == 3 and all(upper["y"] + upper["height"] <= lower["y"] for upper, lower in zip(rows, rows[1:]))
    page.locator("#tray canvas").first.scroll_into_view_if_needed()
    screen, (x, y) = page.context.new_cdp_session(page), person.middle("#tray canvas >> nth=0")
    moves = [("touchStart", [(x, y)]), ("touchMove", [(x, y - 40)]), ("touchMove", [person.at(5)]), ("touchEnd", [])]
    for kind, points in moves:
        screen.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [{"x": x, "y": y} for x, y in points]})
    person.wait()
    assert person.board["cells"][5] == 0
    for width, height in ((320, 568), (568, 320)):
        page.set_viewport_size({"width": width, "height": height})
        cut_off = page.evaluate("""[...document.querySelectorAll("header > button, #view-tools > *")].filter((one) => {
            const {right, bottom} = one.getBoundingClientRect();
            return right > innerWidth || bottom > innerHeight || one.scrollHeight > one.clientHeight + 1;
        }).map((one) => one.outerHTML)""")
        assert cut_off == [] and page.evaluate("document.documentElement.scrollWidth") == width
