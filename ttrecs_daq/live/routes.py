"""The web application: the page's files, its stream of events, its commands and the stored results."""

from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from urllib.parse import quote

from pydantic import ValidationError
from starlette.applications import Starlette
from starlette.background import BackgroundTask
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import (
    FileResponse,
    JSONResponse,
    PlainTextResponse,
    RedirectResponse,
    Response,
    StreamingResponse,
)
from starlette.routing import Mount, Route

from ttrecs_daq import report
from ttrecs_daq.errors import InputError
from ttrecs_daq.files.disk import MB
from ttrecs_daq.files.touchstone import MAX_TOUCHSTONE_BYTES
from ttrecs_daq.live.board import Board
from ttrecs_daq.live.commands import COMMAND, DESIGN
from ttrecs_daq.live.design_jobs import make_design_files
from ttrecs_daq.live.downloads import live_downloads, stored_downloads
from ttrecs_daq.live.folder import TRANSCRIPT_PREFIX, Folder
from ttrecs_daq.live.inbox import Inbox
from ttrecs_daq.live.wording import for_page
from ttrecs_daq.outputs import page_beside
from ttrecs_daq.stored import write_report

_STATIC = Path(__file__).parent / "static"
_REPORT = Path(report.__file__).parent
_SHARED = (
    "vendor/uPlot.iife.min.js",
    "vendor/uPlot.min.css",
    "templates/charts.js",
    "templates/smith.js",
    "templates/page.css",
)
_ASSETS = {path.name: path for path in (*_STATIC.iterdir(), *(_REPORT / name for name in _SHARED))}
# Stated, because Windows takes them from a registry in which a script may be plain text.
_MEDIA_TYPES = {".html": "text/html", ".js": "text/javascript", ".css": "text/css"}
_DOWNLOADS = {".ttcal", ".ttmeas", ".csv", ".json", ".s1p", ".s2p", ".s3p", ".s4p", ".ts", ".cir", ".png"}
# A stored page may have come from anywhere. In a sandbox it is another site, which the guard refuses.
_SANDBOX = (
    "sandbox allow-scripts allow-downloads allow-modals; default-src 'none'; script-src 'unsafe-inline'; "
    "style-src 'unsafe-inline'; img-src data:"
)


def application(token: str, folder: Folder, board: Board, inbox: Inbox) -> Starlette:
    def asset(request: Request) -> Response:
        if not (path := _ASSETS.get(request.path_params.get("name", "index.html"))):
            raise HTTPException(404)
        return FileResponse(path, media_type=_MEDIA_TYPES[path.suffix])

    async def events(request: Request) -> Response:
        stream = board.follow(wants_traces="traces" in request.query_params)
        return StreamingResponse(stream, media_type="text/event-stream")

    async def command(request: Request) -> Response:
        inbox.put(COMMAND.validate_json(await _body(request, MB)))
        return Response(status_code=202)

    async def upload(request: Request) -> Response:
        """Keeps a Touchstone file, and answers with its name in the folder."""
        content = await _body(request, MAX_TOUCHSTONE_BYTES)
        path = await run_in_threadpool(folder.add_touchstone, request.query_params.get("name", ""), content)
        return JSONResponse(folder.name_of(path))

    async def design(request: Request) -> Response:
        command = DESIGN.validate_json(await _body(request, MB))
        return JSONResponse(await run_in_threadpool(make_design_files, command, folder))

    def downloads(request: Request) -> Response:
        """The files of the stored result `of`, or else of the live trace: their list, or the one `file`."""
        source, name = (request.query_params.get(key) for key in ("of", "file"))
        offered = stored_downloads(folder.inside(source)) if source else live_downloads(board.live_trace)
        if name is None:
            return JSONResponse([(name, download.label) for name, download in offered.items()])
        if name not in offered:
            raise InputError(f"There is no {name} to download. Choose again from the list.")
        # On disk, since a lot's zip may not fit in memory. The folder goes once the file is sent.
        with ExitStack() as stack:
            offered[name].write(path := Path(stack.enter_context(TemporaryDirectory())) / name)
            cleanup = BackgroundTask(stack.pop_all().close)
        return FileResponse(path, media_type="application/octet-stream", filename=name, background=cleanup)

    def listing(_: Request) -> Response:
        return JSONResponse(folder.listing())

    def result(request: Request) -> Response:
        """The page of an archive or a lot, which is made if it is not there."""
        source = folder.inside(request.path_params["name"])
        page = folder.inside(folder.name_of(page_beside(source)))
        if not page.is_file():
            write_report(source, page)
        return RedirectResponse(f"/{token}/files/{quote(folder.name_of(page))}")

    def stored(request: Request) -> Response:
        path = folder.inside(request.path_params["name"])
        suffix, headers = path.suffix.lower(), {"content-security-policy": _SANDBOX}
        is_result = suffix in (*_DOWNLOADS, ".html") or path.match(f"{TRANSCRIPT_PREFIX}*.txt")
        if not (is_result and path.is_file()):
            raise HTTPException(404, "There is no such result in the page's folder.")
        if suffix == ".html":
            return FileResponse(path, headers=headers, media_type="text/html")
        if suffix == ".png":
            return FileResponse(path, headers=headers, media_type="image/png")
        return FileResponse(path, headers=headers, media_type="application/octet-stream", filename=path.name)

    routes = [
        Route("/", asset),
        Route("/static/{name}", asset),
        Route("/events", events),
        Route("/command", command, methods=["POST"]),
        Route("/upload", upload, methods=["POST"]),
        Route("/design", design, methods=["POST"]),
        Route("/downloads", downloads),
        Route("/listing", listing),
        Route("/result/{name:path}", result),
        Route("/files/{name:path}", stored),
    ]
    refusals = dict.fromkeys((InputError, OSError, ValidationError, ClientDisconnect), _refuse)
    return Starlette(routes=[Mount(f"/{token}", routes=routes)], exception_handlers=refusals)


async def _body(request: Request, limit: int) -> bytes:
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        if len(body) > limit:
            raise HTTPException(413, f"That is more than {limit // MB} MB.")
    return bytes(body)


def _refuse(_: Request, error: Exception) -> Response:
    message = for_page(str(error))
    if isinstance(error, ValidationError):
        first = error.errors()[0]
        message = f"{'.'.join(map(str, first['loc'][1:])) or 'The command'}: {first['msg']}."
    # Inside the page's frame of results too.
    return PlainTextResponse(message, 400, {"content-security-policy": _SANDBOX})
