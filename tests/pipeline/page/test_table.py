"""Torn scraps on the open table, through the server and in Chromium."""

import dataclasses
import io
import json
import types

import numpy as np
import pytest
import scenes
import scraps
from PIL import Image
from playwright.sync_api import expect
from psd_tools import PSDImage

from vlhsa.pipeline.matching.outlines.outlines import Layout
from vlhsa.pipeline.page.table.laying import lay_out
from vlhsa.pipeline.pictures.tearing.painting import tear
from vlhsa.pipeline.pictures.tearing.style import CONDITIONS

FREE = {"shape": "free"}
# In pixels, of scraps that are 170 wide.
NEAR = 8


@pytest.fixture
def torn(tmp_path):
    def torn(name="astronaut.png", seed=0):
        pieces, truth = scraps.torn(name=name, seed=seed)
        (folder := tmp_path / name.split(".")[0]).mkdir()
        for index, piece in enumerate(pieces):
            Image.fromarray(piece).save(folder / f"{index}.png")

        def misplacement(entries):
            own = [int(entry["piece"][0]) for entry in entries]
            return scraps.misplacement([pieces[k] for k in own], truth[own], [entry["matrix"] for entry in entries])

        return types.SimpleNamespace(folder=folder, misplacement=misplacement)

    return torn


def apart(state, **changes):
    unrated = {"joins": [], "sureness": [None] * len(state["board"]["poses"]), "confidence": None}
    return state | {"board": state["board"] | unrated | changes}


def as_files(pieces):
    buffers = [io.BytesIO() for _ in pieces]
    for piece, buffer in zip(pieces, buffers):
        Image.fromarray(piece).save(buffer, "PNG")
    return {f"{index:02}.png": buffer.getvalue() for index, buffer in enumerate(buffers)}


def solved(client, state):
    assert client.post("solve", state).status == 204
    assert not (after := client.state())["error"]
    return after


def test_decisions_are_kept_by_a_solve_and_carried_by_the_json(start, torn, cli, tmp_path):
    puzzle = torn()
    client, wears = start(puzzle.folder, options=FREE), []
    whole = client.state()
    assert puzzle.misplacement(json.loads(client.post("download/record", whole).body)["table"]) < NEAR

    with client.editor.models.own.outlines.points.register_forward_hook(lambda _, given, __: wears.append(given[1])):
        first, second, pose, chance = json.loads(client.post("offers", apart(whole), piece=0).body)[0]
        assert {first, second} in [set(join[:2]) for join in whole["board"]["joins"]] and chance > 0.5
        kept = next(join[:2] for join in whole["board"]["joins"] if not {first, second} & set(join[:2]))
        decided = apart(whole, rejected=[[first, second, pose]], accepted=[kept])
        offers = json.loads(client.post("offers", decided, piece=0).body)
        assert offers and all(sure < 0.5 for one, other, _, sure in offers if {one, other} == {first, second})
        after = solved(client, decided)
    board = after["board"]
    assert None not in wears, "Mending may suppose another wear, but the first look is not repeated."
    assert board["joins"] and {first, second} not in [set(join[:2]) for join in board["joins"]]
    assert (board["accepted"], board["rejected"]) == ([kept], [[first, second, pose]])

    (saved := tmp_path / "saved.json").write_bytes(client.post("download/record", after).body)
    assert start(puzzle.folder, pins_path=saved).state()["board"] == board
    cli("solve", puzzle.folder, "--pins", saved, "--json", "again.json")
    joins = json.loads((tmp_path / "again.json").read_text())["joins"]
    used = {frozenset(int(name[0]) for name in join["pieces"]): join["confidence"] for join in joins if join["used"]}
    assert used[frozenset(kept)] == 1 and frozenset((first, second)) not in used
    reopened = client.open({"again.json": (tmp_path / "again.json").read_bytes()})
    assert not reopened["error"] and {frozenset(join[:2]) for join in reopened["board"]["joins"]} == used.keys()

    layers = PSDImage.open(io.BytesIO(client.post("download/layers", reopened, board=whole["board"]).body))
    assert sorted(layer.name for layer in layers) == whole["puzzle"]["names"]


def test_a_rejected_placing_does_not_bar_the_right_join_of_its_two_pieces(start, torn, cli, tmp_path):
    puzzle = torn()
    client = start(puzzle.folder, options=FREE)
    whole = client.state()
    pairs = [join[:2] for join in whole["board"]["joins"]]
    wrong = apart(whole, rejected=[[*pair, [1.0, 900.0, 0.0]] for pair in pairs])
    (saved := tmp_path / "saved.json").write_bytes(client.post("download/record", wrong).body)
    assert sorted(join[:2] for join in solved(client, wrong)["board"]["joins"]) == sorted(pairs)
    cli("solve", puzzle.folder, "--pins", saved, "--json", "again.json")
    assert len(json.loads((tmp_path / "again.json").read_text())["groups"][0]["pieces"]) == 6


def test_a_stopped_solve_and_a_foreign_or_broken_board_spoil_nothing(start, torn):
    client = start(torn().folder, options=FREE)
    state = client.state()
    client.editor.jobs.watch = lambda *_: True
    after = solved(client, state)
    assert after["abandoned"] and after["board"] == state["board"]
    del client.editor.jobs.watch

    other = start(torn("coffee.png", 1).folder, options=FREE)
    record = other.post("download/record", other.state()).body
    assert "do not suit" in client.open({"other.json": record})["error"]
    for change in ({"table": [{"piece": "0.png"}]}, {"confidence": "high"}, {"excluded": 3}, {"poses": []}):
        assert other.open({"b.json": json.dumps(json.loads(record) | change).encode()})["error"].startswith("b.json: ")
    for change in (
        {"poses": [[0, 0]] * 6},
        {"accepted": [[0, 6]]},
        {"joins": [[0, 1, None]]},
        {"rejected": [[0, 0, 0]]},
    ):
        assert client.post("board", state, board=state["board"] | change).status == 400, change
    assert {client.post("offers", state, **odd).status for odd in ({"piece": 6}, {"piece": 0, "spot": [1]})} == {400}
    assert client.state()["board"] == after["board"]


def test_a_jigsaw_is_offered_whole_sides_and_keeps_its_rows_and_columns(start):
    style = dataclasses.replace(CONDITIONS["jigsaw"], size=(480, 360), pieces=12)
    torn, client = tear(scenes.whole("coffee.png", 480, 360), style, np.random.default_rng(0)), start()
    state = client.open(as_files(torn.pieces), settings={"shape": "jigsaw"})
    middles = [np.append(np.argwhere(piece[..., 3]).mean(0)[::-1], 1) for piece in torn.pieces]
    cells = [tuple((truth @ middle // 120).astype(int)[::-1]) for truth, middle in zip(torn.truth, middles)]
    wanted = np.array([[f"{cells.index((row, column)):02}.png" for column in range(4)] for row in range(3)])
    layout = json.loads(client.post("download/record", state).body)["layout"]
    assert any(np.array_equal(layout, np.rot90(wanted, by)) for by in range(4))

    own = cells.index((1, 1))
    for cell, point in (((0, 1), (180, 120)), ((1, 2), (240, 180))):
        spot = np.linalg.solve(torn.truth[own, :, :2], point - torn.truth[own, :, 2]).tolist()
        offer = json.loads(client.post("offers", apart(state), piece=own, spot=spot).body)[0]
        assert set(offer[:2]) == {own, cells.index(cell)}


@pytest.mark.parametrize("upright", [True, False])
def test_shifted_strips_are_offered_flush_and_stay_on_whole_pixels(start, upright):
    picture, tops, client = scenes.whole("astronaut.png", 400, 300)[:, 120:], [0, 30, 10, 45], start()
    strips = [picture[top : top + 220 + top // 5, 40 * k : 40 * k + 40] for k, top in enumerate(tops)]
    files = as_files([strip if upright else strip.swapaxes(0, 1) for strip in strips])
    state = client.open(files, settings={"shape": "strips"})
    offer = json.loads(client.post("offers", apart(state), piece=1, spot=[39, 39]).body)[0]
    assert offer[:3] == [2, 1, [0, 40, -20] if upright else [0, -20, 40]]
    assert json.loads(client.post("offers", apart(state), piece=3, snap=True).body)[0][:2] == [3, 2]
    offers = json.loads(client.post("offers", apart(state, rejected=[offer[:3]]), piece=1).body)
    assert [2, 1] not in [one[:2] for one in offers] and offers[0][:2] == [1, 0]

    moved = [[0, x + 0.5, y + 0.5] for _, x, y in state["board"]["poses"]]
    after = solved(client, apart(state, accepted=[[1, 2]], poses=moved))
    assert np.ravel(json.loads(client.post("download/record", after).body)["layout"]).tolist() == list(files)
    image = np.asarray(Image.open(io.BytesIO(client.post("download/picture", after).body)))
    assert np.array_equal((image if upright else image.swapaxes(0, 1))[30:256, 40:80, :3], strips[1])


def test_groups_are_laid_apart_and_stay_where_they_lay():
    rng = np.random.default_rng(0)
    rings = [size * np.array([0, 1, 1 + 1j, 1j]) for size in rng.uniform(20, 200, 40)]
    laid = lay_out(rings, Layout.apart(40))
    lows, highs = (np.array([ring[k] for ring in rings]) + laid.shifts for k in (0, 2))
    meet = np.all(
        [(part(lows)[:, None] < part(highs)) & (part(highs)[:, None] > part(lows)) for part in (np.real, np.imag)], 0
    )
    assert np.array_equal(meet, np.eye(40, dtype=bool))
    laid.shifts[1], laid.turns[2] = laid.shifts[0], 1j
    again = lay_out(rings, Layout.apart(40), laid)
    assert np.allclose(again.shifts, laid.shifts) and np.allclose(again.turns, laid.turns)


def where(person, piece, point=None):
    """On the screen: a fragment's middle, or a point of its own."""
    own = (
        f"(await import('./table/poses.js')).at(state.board.poses[{piece}], {point or f'state.sheet.middles[{piece}]'})"
    )
    canvas = person.page.locator("#board").bounding_box()
    return np.add(person.read(f"view.toScreen({own})"), (canvas["x"], canvas["y"]))


def group_sizes(person):
    return person.read("(await import('./table/board.js')).survey(state.board).groups.map((group) => group.length)")


def test_the_mouse_breaks_turns_snaps_and_takes_offers(start, torn, visit):
    puzzle = torn()
    person = visit(start(puzzle.folder, options=FREE))
    page, home = person.page, where(person, 0)
    page.mouse.click(*home)
    person.click("Break")
    assert group_sizes(person) == [5, 1] and len(person.board["rejected"]) > 1
    while page.locator("#joins .card").count():
        page.click("#joins .card button >> nth=0")

    # The handle turns it by the angle that it is dragged through. Far from its own angle, nothing snaps.
    canvas, angle, middle = page.locator("#board").bounding_box(), person.board["poses"][0][0], where(person, 0)
    knob = np.add(person.read("(await import('./table/drawing.js')).knobPlace()"), (canvas["x"], canvas["y"]))
    person.drag(knob, middle + (60, 0))
    assert np.exp(1j * (person.board["poses"][0][0] - angle)) == pytest.approx(1j, abs=0.05)
    person.press("Enter", *["Shift+R"] * 5, "Enter")
    person.drag(where(person, 0), home + 9)
    expect(page.locator("#counts")).to_contain_text("1 accepted")
    assert puzzle.misplacement(json.loads(person.download("record"))["poses"]) < NEAR and group_sizes(person) == [6]

    page.mouse.dblclick(*where(person, 1))
    person.click("Break")
    person.press("Escape")
    for count in range(6, 1, -1):
        assert len(group_sizes(person)) == count
        page.click("#partners .card >> nth=0 >> text=Accept")
    page.reload()
    person.opened("astronaut")
    assert puzzle.misplacement(json.loads(person.download("record"))["table"]) < NEAR
    person.click("Undo")
    assert len(group_sizes(person)) == 2


def test_keys_and_touch_choose_a_stretch_reject_and_solve(start, torn, visit):
    phone = {"viewport": {"width": 360, "height": 740}, "has_touch": True, "is_mobile": True}
    person = visit(start(torn().folder, options=FREE), **phone)
    page, joins = person.page, person.board["joins"]
    other = next(sum(join[:2]) for join in joins if 0 in join[:2])
    seam = person.read(f"state.sheet.nearest(state.board, 0, state.sheet.middle(state.board, {other})).spot")
    person.press("Control+a", "b", "Escape", "0")
    person.wait()

    page.touchscreen.tap(*where(person, 0))
    page.touchscreen.tap(*where(person, 0, seam))
    expect(page.locator("#partners .card").first).to_be_visible()
    assert "here" in page.inner_text("#partners-title") and sorted(person.read("state.offers[0]")[:2]) == [0, other]
    person.wait()
    before = page.locator("#board").screenshot()
    person.press("1")
    person.wait()
    assert page.locator("#board").screenshot() != before
    person.press("x", "s")
    person.wait()
    assert person.board["joins"] and [0, other] not in [sorted(join[:2]) for join in person.board["joins"]]

    screen, start_at = page.context.new_cdp_session(page), where(person, 0)
    page.evaluate("document.getElementById('snapping').checked = false")
    for kind, points in (("touchStart", [start_at]), ("touchMove", [start_at + 20]), ("touchEnd", [])):
        screen.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [{"x": x, "y": y} for x, y in points]})
    person.wait()
    assert where(person, 0) == pytest.approx(start_at + 20, abs=1)
    person.press("Enter", "ArrowLeft", "Enter")
    assert where(person, 0)[0] < start_at[0] + 19
