"""What a frame of the page costs in headless Chromium with no GPU, on a small board and on a large one."""

import argparse
import shutil
import tempfile
import threading
from pathlib import Path

from playwright.sync_api import Page, sync_playwright

from vlhsa.pipeline.demo import photograph
from vlhsa.pipeline.scramble import scramble
from vlhsa.pipeline.serve import make_server

GRIDS = ("5x5", "25x40")
FRAMES = 60
# One event for each frame, as a hand would give.
ANIMATE = """async ([kind, frames]) => {
    const board = document.getElementById("board");
    for (let frame = 0; frame < frames; frame++) {
        const at = {bubbles: true, pointerId: 1, clientX: 420 + 2 * frame, clientY: 400 + frame};
        if (kind === "move") board.dispatchEvent(new PointerEvent("pointermove", at));
        if (kind === "zoom") board.dispatchEvent(new WheelEvent("wheel", {...at, ctrlKey: true, deltaY: -1}));
        if (kind === "undo") document.querySelector(`[data-action=${frame % 2 ? "redo" : "undo"}]`).click();
        await new Promise(requestAnimationFrame);
    }
}"""


def measure(page: Page) -> dict[str, float]:
    """Milliseconds of CPU on the page's thread. Every piece is locked, so that each has a mark to draw."""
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
    page.keyboard.press("l")
    costs = {"drag every piece": drag("left")}
    page.keyboard.press("Escape")
    return costs | {"drag one": drag("left"), "undo, redo": cost("undo"), "pan": drag("right"), "zoom": cost("zoom")}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", default="bundled")
    model, columns = parser.parse_args().model, {}
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=["--disable-gpu", "--disable-quic"]
        )
        for grid in GRIDS:
            mosaic = scramble(photograph("coffee.png"), Path(folder, f"{grid}.png"), grid=grid, gap=0)
            server = make_server(
                [mosaic], model, "cpu", {"grid": grid, "effort": 0}, {}, json_path=mosaic.with_suffix(".json")
            )
            (thread := threading.Thread(target=server.run_until_stopped)).start()
            try:
                with browser.new_page(viewport={"width": 1280, "height": 800}) as page:
                    page.goto(server.address)
                    page.wait_for_selector("#desk", timeout=600_000)
                    columns[grid] = measure(page)
            finally:
                server.should_exit = True
                thread.join()
    print("Milliseconds of CPU for a frame, at 1280x800. Sixty frames a second allow 16.7.")
    print(f"{'':18}" + "".join(f"{grid:>8}" for grid in GRIDS) + f"{'ratio':>8}")
    for action in columns[GRIDS[0]]:
        small, large = (columns[grid][action] for grid in GRIDS)
        print(f"{action:18}{small:8.1f}{large:8.1f}{large / small:8.1f}")


if __name__ == "__main__":
    main()
