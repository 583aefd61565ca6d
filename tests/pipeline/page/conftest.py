import contextlib
import io
import json
import threading
import types
import urllib.error
import urllib.request
from urllib.parse import quote

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect

from vlhsa.pipeline.demo import photograph
from vlhsa.pipeline.serve import make_server

SIDE = 96
PATIENCE_MS = 45_000
HAND_OVER = """([kind, name, bytes]) => {
    const data = new DataTransfer();
    data.items.add(new File([new Uint8Array(bytes)], name));
    dispatchEvent(new (kind === "paste" ? ClipboardEvent : DragEvent)(kind, {clipboardData: data, dataTransfer: data}));
}"""
expect.set_options(timeout=PATIENCE_MS)


class Client:
    """Talks to a server as the page does."""

    def __init__(self, address):
        self.address, self.opener = address, urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def send(self, path, body=None, headers=None):
        body = json.dumps(body).encode() if isinstance(body, dict) else body
        try:
            response = self.opener.open(urllib.request.Request(self.address + path, body, headers or {}), timeout=120)
        except urllib.error.HTTPError as error:
            response = error
        with response:
            return types.SimpleNamespace(status=response.status, headers=response.headers, body=response.read())

    def state(self):
        while (state := json.loads(self.send("api/state").body))["job"]:
            pass
        return state

    def post(self, path, state, **more):
        return self.send(f"api/{path}", {"id": state["puzzle"]["id"], "board": state["board"], **more})

    def upload(self, files, path="open", **about):
        parts = [b'name="about"\r\n\r\n' + json.dumps(about).encode()]
        parts += [f'name="files"; filename="{quote(name, "")}"\r\n\r\n'.encode() + data for name, data in files.items()]
        body = b"".join(b"--cut\r\nContent-Disposition: form-data; " + part + b"\r\n" for part in parts) + b"--cut--"
        return self.send(f"api/{path}", body, {"Content-Type": "multipart/form-data; boundary=cut"})

    def open(self, files, **about):
        assert self.upload(files, **about).status == 204
        return self.state()

    def after(self, path, state, **more):
        assert self.post(path, state, **more).status == 204
        return self.state()

    def give(self, path, state, files):
        return self.open(files, path=path, id=state["puzzle"]["id"])

    def carry_on(self):
        assert self.send("api/resume", {"saved": self.state()["recent"][0]["id"]}).status == 204
        return self.state()


@pytest.fixture(autouse=True)
def own_data_folder(tmp_path_factory, monkeypatch):
    """For a server that the command line starts. The names are those of Linux and macOS, and of Windows."""
    for name in ("XDG_DATA_HOME", "WIN_PD_OVERRIDE_LOCAL_APPDATA"):
        monkeypatch.setenv(name, str(tmp_path_factory.mktemp("data")))


@pytest.fixture
def connect():
    return Client


@pytest.fixture
def start(tmp_path, tmp_path_factory, monkeypatch):
    """Start a server in this process, on a free loopback port. Its client's `stop` ends it as Ctrl-C does."""
    monkeypatch.chdir(tmp_path)
    with contextlib.ExitStack() as stack:

        def start(*puzzles, model="bundled", options=None, drawing=None, saved_in=None, **files):
            files["saved_in"] = saved_in or tmp_path_factory.mktemp("saved")
            server = make_server(list(puzzles), model, "cpu", options or {}, drawing or {}, **files)
            thread = threading.Thread(target=server.run_until_stopped)
            thread.start()

            def stop():
                server.should_exit = True
                thread.join()

            stack.callback(stop)
            client = Client(server.address)
            client.stop, client.editor, client.saved_in = stop, server.editor, files["saved_in"]
            return client

        yield start


@pytest.fixture
def cut(tmp_path):
    """Cut a photograph, or noise that no solver can order, into a mosaic and a folder of the same shuffled pieces."""

    def cut(rows, columns, noise=False, names=None, height=SIDE):
        rng, size = np.random.default_rng(1), (columns * SIDE, rows * height)
        picture = np.asarray(Image.open(photograph("coffee.png")).resize(size))
        picture = rng.integers(256, size=picture.shape, dtype=np.uint8) if noise else picture
        order = rng.permutation(rows * columns)
        pieces = picture.reshape(rows, height, columns, SIDE, 3).swapaxes(1, 2).reshape(-1, height, SIDE, 3)[order]
        mosaic, folder = tmp_path / "mosaic.png", tmp_path / "pieces"
        Image.fromarray(pieces.reshape(rows, columns, height, SIDE, 3).swapaxes(1, 2).reshape(picture.shape)).save(
            mosaic
        )
        folder.mkdir()
        names = names or [f"p{index:02}.png" for index in range(len(pieces))]
        for name, piece in zip(names, pieces):
            Image.fromarray(piece).save(folder / name)
        files = {name: (folder / name).read_bytes() for name in names}
        truth = np.argsort(order).tolist()
        return types.SimpleNamespace(
            picture=picture, pieces=pieces, truth=truth, mosaic=mosaic, folder=folder, files=files
        )

    return cut


class Person:
    def __init__(self, page):
        self.page = page

    def read(self, expression):
        modules = "const {state} = await import('./state.js'), {view} = await import('./view.js');"
        modules += "const {lattice} = await import('./grid/lattice.js');"
        modules += "await (await import('./syncing.js')).settled();"
        return self.page.evaluate(f"async () => {{ {modules} return {expression}; }}")

    @property
    def board(self):
        return self.read("state.board")

    def wait(self):
        self.read("null")
        expect(self.page.locator("#job")).to_be_hidden()
        self.page.evaluate("new Promise((drawn) => requestAnimationFrame(() => requestAnimationFrame(drawn)))")

    def opened(self, label):
        expect(self.page.locator("#label")).to_contain_text(label)
        self.wait()

    def at(self, cell):
        canvas, (x, y, width, height) = self.page.locator("#board").bounding_box(), self.read(f"lattice.box({cell})")
        return canvas["x"] + x + width / 2, canvas["y"] + y + height / 2

    def middle(self, selector):
        box = self.page.locator(selector).bounding_box()
        return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2

    def drag(self, start, end):
        self.page.mouse.move(*start)
        self.page.mouse.down()
        self.page.mouse.move(*end, steps=2)
        self.page.mouse.up()

    def click(self, name):
        self.page.get_by_role("button", name=name, exact=True).click()

    def press(self, *keys):
        for key in keys:
            self.page.keyboard.press(key)
            if key in ("Control+z", "Control+y"):
                self.read("null")

    def hand_over(self, kind, name, content):
        self.page.evaluate(HAND_OVER, [kind, name, list(content)])

    def download(self, action):
        self.click("Download")
        with self.page.expect_download() as download:
            self.page.click(f"[data-action={action}]")
        return download.value.path().read_bytes()

    def sees(self, picture):
        """Whether the board on the screen looks like a picture."""
        self.wait()
        x, y, width, height = self.read(
            "[view.x, view.y, lattice.width * state.board.columns, lattice.height * state.board.rows]"
        )
        shot = Image.open(io.BytesIO(self.page.locator("#board").screenshot())).crop((x, y, x + width, y + height))
        shown, wanted = (
            np.asarray(one.convert("RGB").resize((24, 24)), int) for one in (shot, Image.fromarray(picture))
        )
        return np.abs(shown - wanted).mean() < 6


@pytest.fixture
def visit(browser):
    pages, faults = [], []

    def visit(client, **device):
        pages.append(page := browser.new_page(**{"viewport": {"width": 900, "height": 700}} | device))
        page.set_default_timeout(PATIENCE_MS)
        page.on("pageerror", lambda error: faults.append(error))
        page.on("request", lambda sent: sent.url.startswith((client.address, "blob:")) or faults.append(sent.url))
        page.goto(client.address)
        expect(page.locator("main > :visible")).to_have_count(1)
        (person := Person(page)).wait()
        return person

    yield visit
    for page in pages:
        page.close()
    assert faults == []
