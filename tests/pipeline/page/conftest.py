import contextlib
import json
import threading
import types
import urllib.error
import urllib.request
from urllib.parse import quote

import numpy as np
import pytest
from PIL import Image

from vlhsa.pipeline.demo import photograph
from vlhsa.pipeline.serve import make_server

SIDE = 96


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

    def upload(self, files, **about):
        parts = [b'name="about"\r\n\r\n' + json.dumps(about).encode()]
        parts += [f'name="files"; filename="{quote(name, "")}"\r\n\r\n'.encode() + data for name, data in files.items()]
        body = b"".join(b"--cut\r\nContent-Disposition: form-data; " + part + b"\r\n" for part in parts) + b"--cut--"
        return self.send("api/open", body, {"Content-Type": "multipart/form-data; boundary=cut"})

    def open(self, files, **about):
        assert self.upload(files, **about).status == 204
        return self.state()


@pytest.fixture
def connect():
    return Client


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Start a server in this process, on a free loopback port. Its client's `stop` ends it as Ctrl-C does."""
    monkeypatch.chdir(tmp_path)
    with contextlib.ExitStack() as stack:

        def start(*puzzles, model="bundled", options=None, drawing=None, **files):
            server = make_server(list(puzzles), model, "cpu", options or {}, drawing or {}, **files)
            thread = threading.Thread(target=server.run_until_stopped)
            thread.start()

            def stop():
                server.should_exit = True
                thread.join()

            stack.callback(stop)
            client = Client(server.address)
            client.stop, client.desk = stop, server.desk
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
