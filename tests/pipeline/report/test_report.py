import dataclasses
import re
import shutil
import types

import numpy as np
import pytest
import tiny

import vlhsa
from vlhsa.cache.puzzles import Entry
from vlhsa.pipeline.report.page import write_report
from vlhsa.pipeline.scoring.metrics import mark
from vlhsa.pipeline.scoring.outcomes import Outcome
from vlhsa.pipeline.work.folder import Work

MARKUP = '=</script><img src=x onerror="document.title=1"> a cat & {{ 7*7 }}'
CATEGORY = '<b>"x"</b>'
PIXEL = (
    """(canvas, [x, y]) => [...canvas.getContext("2d").getImageData(x * canvas.width, y * canvas.height, 1, 1).data]"""
)


@pytest.fixture(scope="module")
def folder(trained_original, pictures, tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    work, source = shutil.copytree(trained_original, folder / "work"), shutil.copytree(pictures, folder / "in")
    rows = tiny.read_rows(source / "metadata.csv")
    rows[-1] |= {"caption": MARKUP, "category": CATEGORY}
    tiny.write_rows(source / "metadata.csv", rows)
    vlhsa.prepare(source, work)
    vlhsa.caption(work)
    vlhsa.extract_features(work)
    vlhsa.evaluate(work, report=folder / "r.html", csv=folder / "r.csv")
    return folder


@pytest.fixture
def page(browser, folder):
    page, faults = browser.new_page(offline=True), []
    page.on("pageerror", lambda error: faults.append(error))
    page.on("request", lambda request: request.url.startswith(("file:", "data:")) or faults.append(request.url))
    page.goto((folder / "r.html").as_uri())
    page.wait_for_selector("article.drawn >> nth=3")
    yield page
    assert faults == []
    page.close()


def test_users_text_stays_text(page, folder):
    page.select_option("#category", CATEGORY)
    assert page.locator("article .caption").all_inner_texts() == [MARKUP]
    assert page.locator("article img, #categories b").count() == 0 and page.title().startswith("Reassembly")
    assert tiny.read_rows(folder / "r.csv")[-1]["caption"] == "'" + MARKUP


def test_the_page_agrees_with_the_csv_and_sorts_worst_first(page, folder):
    rows = tiny.read_rows(folder / "r.csv")
    wrong = {row["source"]: int(row["wrong"]) for row in rows}
    assert [wrong[name] for name in page.locator("article h3").all_inner_texts()] == sorted(
        wrong.values(), reverse=True
    )
    assert page.locator("#headline b").nth(1).inner_text() == f"{np.mean([float(row['piece']) for row in rows]):.1f}"
    assert all(text in page.inner_text("#facts") for text in ("free centre", "2 given", "2 made from the solved"))
    assert page.locator("#charts img").count() == 4 and page.locator("#published").count() == 0


def test_boxes_mark_the_right_pieces(page, folder):
    page.select_option("#order", "stored")
    page.wait_for_selector("article.drawn >> nth=3")
    for article, row in zip(page.locator("article").all(), tiny.read_rows(folder / "r.csv"), strict=True):
        for true, answered in zip(*(map(int, re.findall(r"\d+", row[key])) for key in ("truth", "predicted"))):
            where = [(answered % 3 + 0.5) / 3, (answered // 3 + 0.025) / 3]
            red, green, *_ = article.locator("canvas").nth(2).evaluate(PIXEL, where)
            assert (green > red) == (true == answered)


def test_picking_a_word_shades_pieces_and_picking_it_again_restores_them(page):
    article = page.locator("article").first

    def drawn():
        return article.locator("canvas").nth(1).evaluate("canvas => canvas.toDataURL()")

    plain, shaded = drawn(), set()
    for button in article.locator(".words button").all():
        button.click()
        shaded.add(drawn())
    assert shaded - {plain}
    button.click()
    assert drawn() == plain


def test_a_phone_needs_no_sideways_scrolling(page):
    page.set_viewport_size({"width": 360, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def placed_right(side, **changes):
    slots = np.arange(side * side)
    arrays = {"truth": slots, "predicted": slots, "right": slots >= 0, "free": slots >= 0}
    sureness = {"piece_confidence": slots / len(slots), "confidence": 0.5, "search_fault": False}
    rest = {"marks": mark(slots, slots, (side, side)), "caption": "", "words": [], "attention": None}
    return Outcome(0, Entry("id", "test", "a.png"), **arrays | sureness | rest | changes)


@pytest.fixture
def show_as_jpwleg(page, trained_original, tmp_path):
    def show(outcome, rotate):
        details = vlhsa.evaluate(trained_original).details | {"rotate": rotate}
        details["data"] |= {"name": "JPwLEG-3", "kind": "JPwLEG-3"}
        details["model"]["name"] = "bundled"
        with Work(trained_original).puzzles() as puzzles:
            write_report(tmp_path / "r.html", details, [outcome], puzzles, [])
        page.goto((tmp_path / "r.html").as_uri())
        page.wait_for_selector("article.drawn")

    return show


def test_published_results_stand_beside_their_own_data_set(page, show_as_jpwleg):
    show_as_jpwleg(placed_right(3), rotate=False)
    table = page.inner_text("#published")
    assert "85.4" in table and "66.9" not in table and "This report" in table
    assert page.inner_text("#facts").count("JPwLEG-3") == 1 and "may overlap" in page.inner_text("body")


def test_turned_puzzles_stand_alone_and_a_piece_that_lies_askew_is_wrong(page, show_as_jpwleg):
    show_as_jpwleg(placed_right(3, right=np.arange(9) != 1), rotate=True)
    assert page.locator("#published").count() == 0 and "turned pieces" in page.inner_text("#facts")
    boxes = [page.locator("article canvas").nth(2).evaluate(PIXEL, [x / 6, 0.025 / 3]) for x in (1, 3, 5)]
    assert [green > red for red, green, *_ in boxes] == [True, False, True]


def test_two_thousand_puzzles_of_noise_fit_in_ten_megabytes(trained_original, tmp_path):
    rng, slots = np.random.default_rng(0), np.arange(25)
    noise = rng.integers(256, size=(25, 24, 24, 3), dtype=np.uint8)
    one = placed_right(5, caption="long word " * 35, words=["word"] * 70, attention=rng.random((25, 70)))
    details = vlhsa.evaluate(trained_original).details
    details["data"]["grid"] = [5, 5]
    puzzles = types.SimpleNamespace(pieces=lambda row: noise, positions=lambda row: slots)
    write_report(tmp_path / "r.html", details, [dataclasses.replace(one, row=row) for row in range(2000)], puzzles, [])
    assert (tmp_path / "r.html").read_text().count('"picture"') == 2000 and (tmp_path / "r.html").stat().st_size < 10**7
