"""Photographs of a table, taken one after another on a phone."""

import io

import numpy as np
import scenes
from PIL import Image
from playwright.sync_api import expect

PHONE = {"viewport": {"width": 390, "height": 844}, "has_touch": True, "is_mobile": True}


def test_photographs_are_taken_and_added_and_a_tap_leads_between_them_and_the_answer(start, visit):
    pieces, (places, *more) = scenes.cut((2, 4), name="coffee.png"), scenes.spread_out(4, 2, 180)
    person = visit(start(), **PHONE)
    page = person.page

    def take(button, some):
        Image.fromarray(np.asarray(scenes.table(some, places, *more))).save(file := io.BytesIO(), "JPEG", quality=95)
        with page.expect_file_chooser() as camera:
            page.get_by_role("button", name=button).tap()
        assert camera.value.element.get_attribute("capture") == "environment"
        camera.value.set_files({"name": "image.jpg", "mimeType": "image/jpeg", "buffer": file.getvalue()})
        person.opened("image.jpg")

    take("Take a photograph", [pieces[index] for index in (0, 1, 4, 5)])
    page.touchscreen.tap(*person.at(0))
    page.tap("[data-action=lock]")
    first = person.board
    take("Photograph more", [pieces[index] for index in (2, 3, 6, 7)])
    board = person.board
    assert sorted(board["cells"]) == list(range(8)) and board["locked"][0] and board["cells"][0] == first["cells"][0]

    for piece in (6, 1):
        page.touchscreen.tap(*person.at(board["cells"].index(piece)))
        expect(page.get_by_label(f"Photograph {piece // 4 + 1}")).to_have_attribute("aria-pressed", "true")
        page.locator("#photograph").scroll_into_view_if_needed()
        shown = page.evaluate(
            "(({x, y, width, height}) => [x + width / 2, y + height / 2])(photograph.lastChild.getBBox())"
        )
        assert np.abs(np.subtract(places, shown)).max(1).min() < 5
        there = person.middle("#photograph path >> nth=1")
        person.press("Escape")
        page.touchscreen.tap(*there)
        assert person.read("state.board.cells[[...state.selection][0]]") == piece

    page.tap("[data-action=undo]")
    assert person.board == first
    person.click("Open…")
    person.click("Delete image.jpg")
    person.click("Delete")
    expect(page.locator("#recent li")).to_have_count(0)
