"""Exact work by hand, in Chromium."""

import json

import numpy as np
import pytest
import scraps
from PIL import Image
from playwright.sync_api import expect

PHONE = {"viewport": {"width": 390, "height": 844}, "has_touch": True, "is_mobile": True}


@pytest.fixture
def at_table(start, visit, tmp_path):
    """Six torn scraps, which the solver has joined."""

    def at_table(**device):
        (folder := tmp_path / "scraps").mkdir()
        for index, piece in enumerate(scraps.torn(name="astronaut.png", seed=0)[0]):
            Image.fromarray(piece).save(folder / f"{index}.png")
        person = visit(start(folder, options={"shape": "free"}), **device)
        assert group_sizes(person) == [6]
        return person

    return at_table


def where(person, piece):
    canvas = person.page.locator("#board").bounding_box()
    return np.add(person.read(f"view.toScreen(state.sheet.middle(state.board, {piece}))"), (canvas["x"], canvas["y"]))


def poses(person):
    return np.array(person.board["poses"])


def outlines(person):
    """Each piece's corners on the table, as complex numbers."""
    own = person.read("state.sheet.outlines")
    return [np.exp(1j * a) * (ring @ np.array([1, 1j])) + x + 1j * y for ring, (a, x, y) in zip(own, poses(person))]


def group_sizes(person):
    board = person.board
    groups = [{piece} for piece in range(len(board["poses"]))]
    for first, second, *_ in board["joins"] + board["accepted"]:
        both = groups[first] | groups[second]
        groups = [both if piece in both else group for piece, group in enumerate(groups)]
    return sorted(map(len, set(map(frozenset, groups))), reverse=True)


def lies_clear(person, piece):
    """Of the box around the others, and within the view."""
    rings = [np.column_stack([ring.real, ring.imag]) for ring in outlines(person)]
    own, rest = rings.pop(piece), np.concatenate(rings)
    seen = person.read(f"view.holds(...view.toScreen({own.mean(0).tolist()}))")
    return seen and ((own.min(0) > rest.max(0)) | (own.max(0) < rest.min(0))).any()


def undo_all(person):
    person.press(*["Control+z"] * person.read("state.steps.undo"))


def hold_and_move(person, start, end):
    person.page.mouse.move(*start)
    person.page.mouse.down()
    person.page.mouse.move(*end, steps=2)


def test_a_joined_piece_is_nudged_by_steps_that_follow_the_zoom_and_groups_turn_by_quarters(at_table):
    person = at_table()
    page, first = person.page, poses(person)
    page.mouse.click(*where(person, 0))
    person.press("-", "-", "Alt+ArrowRight", ".")
    far = (poses(person) - first)[0]
    assert np.degrees(far[0]) == pytest.approx(1, abs=1e-3)
    person.press("Control+z")
    assert (poses(person) - first)[0, 1] >= 2
    undo_all(person)

    person.press(*["+"] * 12)
    seen = person.read("[view.x, view.y, view.scale]")
    person.press("Alt+ArrowRight", "Enter", "Shift+ArrowUp", "Shift+ArrowUp", "Enter")
    assert seen[2] >= 16 and person.read("[view.x, view.y, view.scale]") == seen
    assert poses(person) - first == pytest.approx(np.array([[0, 1, -2]] + [[0, 0, 0]] * 5), abs=1e-6)
    person.click("Nudge anticlockwise")
    assert np.degrees(poses(person) - first)[0, 0] == pytest.approx(-0.1, abs=1e-3) and group_sizes(person) == [6]
    expect(page.locator("#figures")).to_contain_text(f"Angle {(np.degrees(first[0, 0]) - 0.1) % 360:.1f}°")

    # The solver keeps the nudge, and the download has it.
    other = sum(next(pair for pair in person.board["accepted"] if 0 in pair))

    def against_partner(rings):
        return np.abs(rings[0][:, None] - rings[other])

    nudged = against_partner(outlines(person))
    person.press("s")
    person.wait()
    assert against_partner(outlines(person)) == pytest.approx(nudged, abs=0.05)
    saved = np.array(json.loads(person.download("record"))["table"][0]["matrix"])
    assert np.angle(complex(*saved[:, 0])) == pytest.approx(poses(person)[0, 0], abs=1e-5)

    before = np.concatenate(outlines(person))
    person.click("Quarter")
    after = np.concatenate(outlines(person))
    assert after - after.mean() == pytest.approx(1j * (before - before.mean()), abs=0.01)
    person.press("Shift+Q")
    assert np.concatenate(outlines(person)) == pytest.approx(before, abs=0.01)


def test_keys_are_never_snapped_and_join_takes_what_is_in_the_hand_or_selected(at_table):
    person = at_table()
    page, whole, asked = person.page, poses(person), []
    page.on("request", lambda sent: '"snap"' in (sent.post_data or "") and asked.append(sent))
    page.mouse.click(*where(person, 0))

    # With no joins, and every piece in its true place, anything that may snap would.
    page.evaluate("""async () => (await import("./editing.js")).apply((board) => ({board: {...board, joins: []}}))""")
    person.press("Enter", "ArrowRight", "Enter", ",", "r", "Shift+R", "Enter", "ArrowLeft", "Enter", ".")
    home = where(person, 0)
    hold_and_move(person, home, home + (8, 0))
    person.press(".")
    page.mouse.move(*home)
    page.mouse.up()
    person.wait()
    assert not asked and group_sizes(person) == [1] * 6 and poses(person)[0, 0] > whole[0, 0]

    laid = poses(person)
    person.press("Enter", "ArrowDown", "j")
    moved = (poses(person) - laid)[0]
    assert moved[:2] == pytest.approx([0, 0]) and moved[2] > 5 and group_sizes(person) == [2, 1, 1, 1, 1]
    person.press("Control+z", "Control+z", "Control+a", "j")
    assert group_sizes(person) == [6] and np.array_equal(poses(person), laid) and not asked
    person.press("Control+z", "Escape")
    person.drag(home, home + 7)
    expect(page.locator("#status")).to_contain_text("Snapped")

    before = person.board
    hold_and_move(person, home, home + 80)
    person.press("Escape")
    page.mouse.move(*home + 90)
    page.mouse.up()
    assert person.board == before and person.read("[...state.selection]") == [0]

    person.press("Escape")
    count = len(group_sizes(person))
    page.dblclick("#partners .card >> nth=0 >> text=Accept", delay=200)
    assert len(group_sizes(person)) == count - 1


def test_a_phone_reaches_every_tool_and_what_is_put_away_lies_clear(at_table):
    person = at_table(**PHONE)
    page, first = person.page, poses(person)
    for piece in (0, 4, 5):
        page.touchscreen.tap(*where(person, piece))
        for button in ("[data-action=setAside]", "#joins .card >> nth=0 >> text=Reject"):
            page.tap(button)
            assert lies_clear(person, piece) and np.flatnonzero((poses(person) != first).any(1)).tolist() == [piece]
            page.tap("[data-action=undo]")
            person.wait()
        person.press("0")

    page.evaluate("document.querySelector('aside').scrollTo(0, 0)")
    for button in page.locator("header button:visible, #view-tools button, #piece-tools button, #nudges button").all():
        box = button.bounding_box()
        assert min(box["width"], box["height"]) >= 44 and box["x"] + box["width"] <= 390, button
        assert box["y"] + box["height"] <= 844, button

    # A pinch leaves a piece that was picked up in the hand.
    page.tap("[data-action=carry]")
    page.get_by_label("Nudge down").tap()
    screen, scale = page.context.new_cdp_session(page), person.read("view.scale")
    for kind, xs in (("touchStart", [180, 210]), ("touchMove", [60, 330]), ("touchEnd", [])):
        points = [{"x": x, "y": 200, "id": finger} for finger, x in enumerate(xs)]
        screen.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
    person.wait()
    page.tap("[data-action=carry]")
    assert person.read("view.scale") > 7 * scale and np.argwhere(poses(person) != first).tolist() == [[5, 2]]


def test_on_a_grid_escape_cancels_a_double_click_acts_once_and_a_refusal_leaves_the_board(start, cut, visit):
    puzzle = cut(3, 4)
    person = visit(start(puzzle.mosaic))
    page, truth = person.page, puzzle.truth
    person.hand_over("drop", "notes.png", b"123")
    expect(page.get_by_role("alert")).to_contain_text("notes.png")
    expect(page.get_by_role("button", name="Read notes.png again")).to_be_in_viewport()
    person.click("Carry on with this board")
    assert person.sees(puzzle.picture) and page.is_visible("#reading-again form")

    for end in (person.at(6), person.middle("#tray")):
        hold_and_move(person, person.at(0), end)
        person.press("Escape")
        page.mouse.move(end[0] + 9, end[1])
        page.mouse.up()
        assert person.board["cells"] == truth and person.read("state.carried") is None

    page.mouse.click(*person.at(5))
    page.dblclick("#offers button >> nth=0", delay=200)
    assert person.read("state.steps.undo") == 1
    person.press("Control+z", "Shift+ArrowRight", "Delete")
    page.dblclick("#tray button >> nth=0")
    assert person.board["cells"].count(-1) == 1
