import http.client
import sys
from urllib.parse import urlsplit

import pytest

from vlhsa.errors import VlhsaError
from vlhsa.pipeline.page import uploads


def test_it_listens_on_loopback_under_a_new_token_each_time(start):
    first, second = (urlsplit(start().address) for _ in range(2))
    assert first.hostname == "127.0.0.1" and first.port != second.port
    assert first.path != second.path and len(first.path) > 30
    with pytest.raises(VlhsaError, match=f"Cannot listen on port {first.port}: .* --port 0"):
        start(port=first.port)


@pytest.mark.parametrize("given", [{}, {"host": "127.0.0.2"}] if sys.platform == "linux" else [{}])
def test_requests_without_the_token_or_from_elsewhere_are_refused(start, connect, given):
    client = start(**given)
    address = urlsplit(client.address)
    assert address.hostname == given.get("host", "127.0.0.1")
    own = f"http://{address.netloc}"
    for path in ("", "main.js", "api/state"):
        assert client.send(path).status == client.send(path, headers={"Origin": own}).status == 200
        assert client.send(path, headers={"Host": f"localhost:{address.port}"}).status == (403 if given else 200)
        for prefix in ("/", "/wrong/", address.path[:-2] + "/", address.path[:-1] + "x/", "/%C3%A9/"):
            assert connect(own + prefix).send(path).status == 403
        for host in ("example.test", f"example.test:{address.port}", "127.0.0.1", f"{address.netloc}.example.test"):
            assert client.send(path, headers={"Host": host}).status == 403
        for origin in ("http://example.test", "null", "http://127.0.0.1:1", f"https://{address.netloc}"):
            assert client.send(path, headers={"Origin": origin}).status == 403
    assert client.send("api/sample", {}, {"Origin": "http://example.test"}).status == 403
    assert client.state()["puzzle"] is None
    assert "default-src 'self'" in client.send("").headers["Content-Security-Policy"]


def test_no_request_names_a_path(start, cut, tmp_path):
    client, puzzle = start(), cut(2, 2)
    for path in ("../app.py", "..%2Fapp.py", "static/main.js", str(puzzle.mosaic)):
        assert client.send(path).status == 404
    names = ["../up.png", str(tmp_path / "absolute.png"), 'a "b"\n<c>.png', "é" * 300 + ".png"]
    state = client.open(dict(zip(names, puzzle.files.values())), folder="../../elsewhere")
    assert set(state["puzzle"]["names"]) == {"up.png", "absolute.png", *names[2:]}
    assert not (tmp_path / "absolute.png").exists() and len(list(client.saved_in.glob("*/*/**/stored-*.png"))) == 4
    assert client.post("download/record", state).headers["Content-Disposition"].endswith("''elsewhere-board.json")

    for path, name in (("delete", ".."), ("delete", str(tmp_path)), ("resume", "."), ("resume", None)):
        client.send(f"api/{path}", {"saved": name})
        assert "no longer saved" in client.state()["error"] and puzzle.mosaic.exists()


def test_uploads_past_the_limits_are_refused_before_they_are_read(start, monkeypatch):
    client = start()
    address = urlsplit(client.address)
    for path, header, status, words in (
        ("open", ("Content-Length", 2 * uploads.MAX_BYTES), 413, b"500 MB"),
        ("board", ("Content-Length", 2 * uploads.MAX_MESSAGE), 413, b"4 MB"),
        ("open", ("Transfer-Encoding", "chunked"), 411, b"length"),
    ):
        connection = http.client.HTTPConnection(address.netloc, timeout=60)
        connection.putrequest("POST", f"{address.path}api/{path}")
        connection.putheader(*header)
        connection.endheaders()
        response = connection.getresponse()
        assert response.status == status and words in response.read()
        connection.close()
    monkeypatch.setattr(uploads, "MAX_FILES", 3)
    refused = client.upload({f"{number}.png": b"" for number in range(4)})
    assert refused.status == 413 and b"too many files" in refused.body


def test_malformed_requests_are_refused_and_change_nothing(start, cut):
    client = start(cut(2, 2).folder, options={"grid": "2x2"})
    state = client.state()
    for path in ("open", "board", "solve", "offers", "reread", "retry", "undo", "add", "download/picture"):
        for body in (b"", b"[]", b"{}", b"\xff"):
            assert client.send(f"api/{path}", body).status == 400, (path, body)
    for change in (
        {"cells": [0, 0, 1, 2]},
        {"cells": [0, 1, 2, 4]},
        {"cells": [0, 1, 2]},
        {"cells": [0, 1, 2, 3.0]},
        {"cells": [0, 1, 2, -1], "locked": [True] * 4},
        {"turns": [0, 0, 0, 1]},
        {"excluded": [0]},
        {"rows": -2, "columns": -2},
        {"sureness": [0, 0, 0, "1"]},
        {"confidence": float("nan")},
        {"more": 1},
        {"laid": [4]},
        {"frames": [[0, 0, 1, 2]]},
        {"frames": [[0, 0, 2, 3]]},
    ):
        assert client.post("board", state, board=state["board"] | change).status == 400, change
    assert client.post("offers", state, cell=4).status == 400
    assert b"Another tab" in client.post("board", state, id="earlier").body
    assert client.state() == state
