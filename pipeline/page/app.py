"""The server's routes. Each reads a request, hands it to the editor, and answers."""

import asyncio
import contextlib
import json
import mimetypes
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import Any
from urllib.parse import quote

from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import JSONResponse, PlainTextResponse, Response
from starlette.routing import Mount, Route

from ...errors import VlhsaError
from ..runtime.stopping import Stopped, Stopper
from .downloads import file_of
from .editor import Open, PuzzleEditor
from .jobs import explain
from .news import news_of
from .settings import from_form, in_fields
from .sheet import encoded, shrunken
from .solver import AnyBoard
from .underlay import draw_underlay
from .uploads import read_files, read_message

STATIC = Path(__file__).parent / "static"
# Not from `mimetypes`, which on some systems calls a script plain text.
TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
NEWS_SECONDS = 0.2
Endpoint = Callable[[PuzzleEditor, Request], Awaitable[Response | None]]


async def state(editor: PuzzleEditor, request: Request) -> Response:
    """While a job runs this waits a little, so that the page hears at once of its end."""
    if editor.jobs.busy:
        await asyncio.wait([asyncio.wrap_future(editor.jobs.running)], timeout=NEWS_SECONDS)
    # As ASCII, which can carry a name that is not valid Unicode.
    return Response(json.dumps(news_of(editor)), media_type="application/json")


async def sheet(editor: PuzzleEditor, request: Request) -> Response:
    return Response(editor.current(request.query_params.get("id")).solver.sheet.png, media_type="image/png")


async def underlay(editor: PuzzleEditor, request: Request) -> Response:
    saved, solver, _ = editor.current(request.query_params.get("id"))
    if not (plan := saved.present.underlay) or (picture := solver.fragments.reference) is None:
        raise HTTPException(404)
    png = await run_in_threadpool(lambda: encoded(draw_underlay(picture, plan), "PNG"))
    return Response(png, media_type="image/png")


async def photograph(editor: PuzzleEditor, request: Request) -> Response:
    photographs = editor.current(request.query_params.get("id")).solver.fragments.photographs
    if (number := request.path_params["number"]) >= len(photographs):
        raise HTTPException(404)
    return Response(await run_in_threadpool(shrunken, photographs[number]), media_type="image/jpeg")


async def upload(editor: PuzzleEditor, request: Request) -> None:
    about, sent = await read_files(request)
    takers = {"reference": editor.refer, "add": editor.add, "backs": editor.add_backs}
    if take := takers.get(_name(request)):
        now = editor.current(about.get("id"))
        return editor.jobs.start("Reading", lambda: take(now, sent))
    options = _options(editor, about["settings"]) if about.get("settings") else {}
    editor.jobs.start("Reading", lambda: editor.open_upload(sent, str(about.get("folder") or ""), options))


async def sample(editor: PuzzleEditor, request: Request) -> None:
    editor.jobs.start("Cutting a sample", editor.open_sample)


async def choose_saved(editor: PuzzleEditor, request: Request) -> None:
    name = (await read_message(request)).get("saved")
    stage, act = ("Deleting", editor.delete) if _name(request) == "delete" else ("Reading", editor.open_saved)
    editor.jobs.start(stage, lambda: act(name))


async def read_again(editor: PuzzleEditor, request: Request) -> None:
    message = await read_message(request)
    options = _options(editor, message.get("settings"))
    now = editor.current(message.get("id")) if _name(request) == "reread" else None
    editor.jobs.start("Reading", lambda: editor.reread(now, options) if now else editor.retry(options))


async def solve(editor: PuzzleEditor, request: Request) -> None:
    now, board, _ = await _board_in(editor, request)
    editor.jobs.start("Solving", lambda: editor.solve(now, board))


async def travel(editor: PuzzleEditor, request: Request) -> None:
    saved = editor.current((await read_message(request)).get("id")).saved
    editor.jobs.require_idle()
    if saved.first <= (number := saved.at + (1 if _name(request) == "redo" else -1)) <= saved.last:
        # A job would wait behind any offers that are being worked out.
        if editor.solver_at_hand(saved, step := saved.step(number)):
            return editor.go_to(saved, number, step)
        editor.jobs.start("Reading", lambda: editor.go_to(saved, number, step))


async def stop(editor: PuzzleEditor, request: Request) -> None:
    if editor.jobs.busy:
        editor.jobs.stop.set()


async def board(editor: PuzzleEditor, request: Request) -> None:
    now, board, _ = await _board_in(editor, request)
    editor.jobs.require_idle()
    editor.edit(now, board)


async def offers(editor: PuzzleEditor, request: Request) -> Response:
    now, board, question = await _board_in(editor, request)

    def ask() -> Any:
        with now.solver.source.telling([]), contextlib.suppress(Stopped):
            return now.solver.offers(board, question, Stopper(editor.jobs.watch))
        return []

    return JSONResponse(await asyncio.wrap_future(editor.jobs.thread.submit(ask)))


async def download(editor: PuzzleEditor, request: Request) -> Response:
    now, board, _ = await _board_in(editor, request)
    name, content = await run_in_threadpool(file_of, _name(request), now.solver, board, editor.outputs.style)
    headers = {"Content-Disposition": f"attachment; filename*=UTF-8''{quote(name)}"}
    return Response(content, headers=headers, media_type=mimetypes.guess_type(name)[0])


async def _board_in(editor: PuzzleEditor, request: Request) -> tuple[Open, AnyBoard, dict[str, Any]]:
    message = await read_message(request)
    now = editor.current(message.get("id"))
    return now, now.solver.parse(message.get("board")), message


def _options(editor: PuzzleEditor, form: Any) -> dict[str, Any]:
    options = from_form(form)
    return options | {"model": editor.models.chosen(options["model"])} if options.get("model") else options


def _name(request: Request) -> str:
    return request.url.path.rpartition("/")[2]


POSTED: dict[Endpoint, str] = {upload: "open reference add backs", choose_saved: "resume delete", sample: "sample"}
POSTED |= {read_again: "reread retry", travel: "undo redo", solve: "solve", stop: "stop", board: "board"}
POSTED |= {offers: "offers", download: "download/{what}"}


def make_app(editor: PuzzleEditor, token: str) -> Starlette:
    def api(method: str, path: str, endpoint: Endpoint) -> Route:
        async def answer(request: Request) -> Response:
            try:
                return await endpoint(editor, request) or Response(status_code=204)
            except HTTPException:
                raise
            except ClientDisconnect:
                return Response(status_code=400)
            except Exception as error:
                text = in_fields(explain(error)).encode(errors="replace")
                return PlainTextResponse(text, 400 if isinstance(error, VlhsaError) else 500)

        return Route(f"/api/{path}", answer, methods=[method])

    routes = [api("GET", endpoint.__name__, endpoint) for endpoint in (state, sheet, underlay)]
    routes += [api("GET", "photograph/{number:int}", photograph)]
    routes += [api("POST", path, endpoint) for endpoint, paths in POSTED.items() for path in paths.split()]
    # Each static file has a route of its own, so that no request ever names a path.
    for path in STATIC.rglob("*"):
        if path.suffix in TYPES:
            page = Response(path.read_bytes(), media_type=TYPES[path.suffix])
            routes.append(
                Route("/" + path.relative_to(STATIC).as_posix().removesuffix("index.html"), page, methods=["GET"])
            )
    return Starlette(routes=[Mount(f"/{token}", routes=routes)])
