"""What a frame of the page costs in headless Chromium with no GPU, on two boards and on a table of scraps."""

import argparse
import shutil
import tempfile
import threading
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from PIL import Image
from playwright.sync_api import Page, sync_playwright

from vlhsa.pipeline.demo import photograph
from vlhsa.pipeline.pictures.tearing.painting import tear
from vlhsa.pipeline.pictures.tearing.style import Style
from vlhsa.pipeline.scramble import scramble
from vlhsa.pipeline.serve import make_server

from .cuts import load

GRIDS, SCRAPS = ("5x5", "25x40"), Style(size=(2400, 1800), pieces=400)
FRAMES = 60
# One event for each frame, as a hand would give.
ANIMATE = """async ([kind, frames]) => {
    const board = document.getElementById("board");
    for (let frame = 0; frame < frames; frame++) {
        const at = {bubbles: true, pointerId: 1, clientX: 420 + 2 * frame, clientY: 400 + frame};
        if (kind === "move") board.dispatchEvent(new PointerEvent("pointermove", at));
        if (kind === "zoom") board.dispatchEvent(new WheelEvent("wheel", {...at, ctrlKey: true, deltaY: -1}));
        if (kind === "undo") document.querySelector(`[data-action=${frame % 2 ? "redo" : "undo"}]`).click();
        await (await import("./syncing.js")).settled();
        await new Promise(requestAnimationFrame);
    }
}"""


def measure(page: Page) -> dict[str, float]:
    """Milliseconds of CPU on the page's thread. For the last three every piece is locked, and so has a mark to draw."""
    meter = page.context.new_cdp_session(page)
    meter.send("Performance.enable")

    def used() -> float:
        return next(
            one["value"] for one in meter.send("Performance.getMetrics")["metrics"] if one["name"] == "ThreadTime"
        )

    def cost(kind: str) -> float:
        started = used()
        page.evaluate(ANIMATE, [kind, FRAMES])
        return 1000 * (used() - started) / FRAMES

    def drag(button: str) -> float:
        page.mouse.move(400, 400)
        page.mouse.down(button=button)  # type: ignore[arg-type]
        spent = cost("move")
        page.mouse.up(button=button)  # type: ignore[arg-type]
        return spent

    page.wait_for_selector("#job", state="hidden")
    page.keyboard.press("Control+a")
    costs = {"drag every piece": drag("left")}
    for key in ("Control+z", "Escape"):
        page.keyboard.press(key)
    page.mouse.click(400, 400)
    page.keyboard.press("b")  # On a table this breaks the piece off its group.
    costs["drag one"] = drag("left")
    for key in ("Control+a", "l", "Escape"):
        page.keyboard.press(key)
    return costs | {"undo, redo": cost("undo"), "pan": drag("right"), "zoom": cost("zoom")}


def puzzles(folder: Path) -> Iterator[tuple[str, Path, dict[str, str]]]:
    picture = photograph("coffee.png")
    for grid in GRIDS:
        yield grid, scramble(picture, folder / f"{grid}.png", grid=grid, gap=0), {"grid": grid}
    (scraps := folder / "scraps").mkdir()
    for index, piece in enumerate(tear(load(picture), SCRAPS, np.random.default_rng(0)).pieces):
        Image.fromarray(piece).save(scraps / f"{index}.png")
    yield "scraps", scraps, {"shape": "free"}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", default="bundled")
    model, columns = parser.parse_args().model, {}
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=["--disable-gpu", "--disable-quic"]
        )
        for name, path, hints in puzzles(Path(folder)):
            server = make_server([path], model, "cpu", hints | {"effort": 0}, {}, saved_in=Path(folder, "saved"))
            (thread := threading.Thread(target=server.run_until_stopped)).start()
            try:
                with browser.new_page(viewport={"width": 1280, "height": 800}) as page:
                    page.goto(server.address)
                    page.wait_for_selector("#editor", timeout=600_000)
                    columns[name] = measure(page)
            finally:
                server.should_exit = True
                thread.join()
    print("Milliseconds of CPU for a frame, at 1280x800. Sixty frames a second allow 16.7.")
    print(f"{'':18}" + "".join(f"{name:>8}" for name in columns))
    for action in columns[GRIDS[0]]:
        print(f"{action:18}" + "".join(f"{costs[action]:8.1f}" for costs in columns.values()))


if __name__ == "__main__":
    main()
