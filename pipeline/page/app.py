"""The server's routes. Each reads a request, hands it to the desk, and answers."""

import asyncio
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
from . import files
from .desk import Desk
from .jobs import explain
from .settings import from_form, in_fields
from .uploads import read_files, read_message

STATIC = Path(__file__).parent / "static"
# Not from `mimetypes`, which on some systems calls a script plain text.
TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
NEWS_SECONDS = 0.2
Endpoint = Callable[[Desk, Request], Awaitable[Response | None]]


async def state(desk: Desk, request: Request) -> Response:
    """While a job runs this waits a little, so that the page hears at once of its end."""
    if desk.jobs.busy:
        await asyncio.wait([asyncio.wrap_future(desk.jobs.running)], timeout=NEWS_SECONDS)
    # As ASCII, which can carry a name that is not valid Unicode.
    return Response(json.dumps(desk.state()), media_type="application/json")


async def unsaved(desk: Desk, request: Request) -> Response:
    """Another tab may have made the changes."""
    return JSONResponse(bool(desk.game and desk.game.unsaved))


async def sheet(desk: Desk, request: Request) -> Response:
    return Response(desk.current(request.query_params.get("id")).sheet.png, media_type="image/png")


async def underlay(desk: Desk, request: Request) -> Response:
    if not (picture := desk.current(request.query_params.get("id")).underlay):
        raise HTTPException(404)
    return Response(picture.png, media_type="image/png")


async def reference(desk: Desk, request: Request) -> None:
    about, sent = await read_files(request)
    game = desk.current(about.get("id"))
    desk.jobs.start("Reading", lambda: desk.refer(game, sent))


async def open_files(desk: Desk, request: Request) -> None:
    about, sent = await read_files(request)
    options = from_form(about["settings"]) if about.get("settings") else {}
    folder, pasted = str(about.get("folder") or ""), bool(about.get("pasted"))
    desk.jobs.start("Reading", lambda: desk.open_upload(sent, folder, options, pasted))


async def sample(desk: Desk, request: Request) -> None:
    desk.jobs.start("Cutting a sample", desk.open_sample)


async def retry(desk: Desk, request: Request) -> None:
    options = from_form((await read_message(request)).get("settings"))
    desk.jobs.start("Reading", lambda: desk.retry(options))


async def reread(desk: Desk, request: Request) -> None:
    message = await read_message(request)
    game, options = desk.current(message.get("id")), from_form(message.get("settings"))
    desk.jobs.start("Reading", lambda: desk.reread(game, options))


async def solve(desk: Desk, request: Request) -> None:
    game, board = desk.board_in(await read_message(request))
    desk.jobs.start("Solving", lambda: desk.solve(game, board))


async def stop(desk: Desk, request: Request) -> None:
    desk.jobs.stop.set()


async def edit(desk: Desk, request: Request) -> Response:
    game, board = desk.board_in(await read_message(request))
    desk.jobs.require_idle()
    desk.edit(game, board)
    return JSONResponse({"unsaved": game.unsaved})


async def offers(desk: Desk, request: Request) -> Response:
    message = await read_message(request)
    game, board = desk.board_in(message)
    return JSONResponse(await asyncio.wrap_future(desk.jobs.thread.submit(game.offers, board, message)))


async def download(desk: Desk, request: Request) -> Response:
    game, board = desk.board_in(await read_message(request))
    makers: dict[str, Callable[[], files.File]] = {
        "record": lambda: files.record_file(game, board, desk.keeper.style),
        "picture": lambda: files.picture_file(game, board, desk.keeper.style),
        "layers": lambda: files.layers_file(game, board, desk.keeper.style),
        "guide": lambda: files.guide_file(game, board),
        "original": lambda: files.original_file(game),
    }
    if (what := request.path_params["what"]) not in makers:
        raise HTTPException(404)
    name, content = await run_in_threadpool(makers[what])
    if what == "record" and not desk.jobs.busy:
        desk.edit(game, board)
        game.unsaved, game.downloaded = False, True
    headers = {"Content-Disposition": f"attachment; filename*=UTF-8''{quote(name)}"}
    return Response(content, headers=headers, media_type=mimetypes.guess_type(name)[0])


def make_app(desk: Desk, token: str) -> Starlette:
    def api(method: str, path: str, endpoint: Endpoint) -> Route:
        async def answer(request: Request) -> Response:
            try:
                return await endpoint(desk, request) or Response(status_code=204)
            except HTTPException:
                raise
            except ClientDisconnect:
                return Response(status_code=400)
            except Exception as error:
                text = in_fields(explain(error)).encode(errors="replace")
                return PlainTextResponse(text, 400 if isinstance(error, VlhsaError) else 500)

        return Route(f"/api/{path}", answer, methods=[method])

    posted: dict[str, Any] = {"open": open_files, "sample": sample, "retry": retry, "reread": reread, "solve": solve}
    posted |= {"reference": reference, "stop": stop, "board": edit, "offers": offers, "download/{what}": download}
    routes = [api("GET", endpoint.__name__, endpoint) for endpoint in (state, unsaved, sheet, underlay)]
    routes += [api("POST", path, endpoint) for path, endpoint in posted.items()]
    # Each static file has a route of its own, so that no request ever names a path.
    for path in STATIC.rglob("*"):
        if path.suffix in TYPES:
            page = Response(path.read_bytes(), media_type=TYPES[path.suffix])
            routes.append(
                Route("/" + path.relative_to(STATIC).as_posix().removesuffix("index.html"), page, methods=["GET"])
            )
    return Starlette(routes=[Mount(f"/{token}", routes=routes)])
