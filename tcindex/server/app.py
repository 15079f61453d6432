"""The routes. Each API call runs in a thread of its own, on one snapshot."""

from __future__ import annotations

import asyncio
import logging
import threading
from collections.abc import AsyncIterator, Callable, Iterator
from concurrent.futures import Future
from contextlib import asynccontextmanager, suppress
from functools import partial
from importlib import resources
from importlib.resources.abc import Traversable
from pathlib import PurePath
from typing import Any, TypeVar

from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.routing import Route
from starlette.types import ASGIApp

import tcindex
from tcindex.errors import DamageError
from tcindex.model.cancellation import cancellable
from tcindex.server import audit, findings, lookups, process_map, rule_files
from tcindex.server.guards import Guards, Hosts, refusal, refusal_to_write
from tcindex.server.requests import BODY_BYTES, Asked, Call, as_response
from tcindex.server.uploads import calls as uploads
from tcindex.server.uploads.staging import STAGING
from tcindex.server.workspace import Workspace

T = TypeVar("T")
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_SHARED_WITH_REPORT = ("look.css", "dom.js")
_LOOK_SECONDS = 5
_AT_ONCE = threading.Semaphore(40)


def application(workspace: Workspace, token: str, hosts: Hosts) -> ASGIApp:
    calls = [call for module in (findings, lookups, process_map, rule_files, audit, uploads) for call in module.CALLS]
    routes = [Route(f"/api/{own.name}", partial(_call, workspace, hosts, own), methods=[own.method]) for own in calls]
    app = Starlette(
        routes=[*routes, *_page()],
        lifespan=partial(_watching, workspace),
        exception_handlers={HTTPException: _no_route},
    )
    return Guards(app, token, hosts)


def _page() -> list[Route]:
    """The files are read now, so that no request names a path."""
    shared = resources.files("tcindex.reports.html") / "assets"
    files = dict(_below(resources.files(__package__) / "page", ""))
    files |= {f"/{name}": shared / name for name in _SHARED_WITH_REPORT}

    async def send(content: bytes, kind: str, _: Request) -> Response:
        return Response(content, media_type=kind)

    return [
        Route(path.removesuffix("index.html"), partial(send, file.read_bytes(), kind))
        for path, file in files.items()
        if (kind := _TYPES.get(PurePath(path).suffix))
    ]


def _below(folder: Traversable, path: str) -> Iterator[tuple[str, Traversable]]:
    for entry in folder.iterdir():
        yield from _below(entry, f"{path}/{entry.name}") if entry.is_dir() else [(f"{path}/{entry.name}", entry)]


async def _call(workspace: Workspace, hosts: Hosts, call: Call, request: Request) -> Response:
    if call.writes and (refused := refusal_to_write(request.headers, hosts, workspace.writable)):
        return refused
    if call.streams:
        return await _streamed(workspace, call, request)
    body, size = bytearray(), 0
    try:
        # A client that is still sending would miss an early refusal, so the rest is read and dropped.
        async for chunk in request.stream():
            if (size := size + len(chunk)) <= BODY_BYTES:
                body += chunk
            elif size > 64 * BODY_BYTES:
                break
    except ClientDisconnect:
        return refusal(400, "the body was cut short. Send it again.")
    if size > BODY_BYTES:
        return refusal(413, f"the body is over {BODY_BYTES >> 20} MB. Send fewer rules at a time.")
    asked = Asked(request.query_params, bytes(body), workspace)
    return await _while_wanted(partial(_answer, call, asked), request)


async def _streamed(workspace: Workspace, call: Call, request: Request) -> Response:
    loop, stream = asyncio.get_running_loop(), request.stream()

    async def take() -> bytes:
        try:
            return await anext(stream, b"")
        except ClientDisconnect:
            raise tcindex.Error("the body was cut short. Send it again.") from None

    chunks = iter(lambda: asyncio.run_coroutine_threadsafe(take(), loop).result(), b"")
    asked = Asked(request.query_params, b"", workspace, chunks, int(request.headers.get("content-length", 0)))
    return await _in_thread(partial(_answer, call, asked))


async def _while_wanted(answer: Callable[[], Response], request: Request) -> Response:
    """If the client leaves first, nothing waits for the thread, which ends at its next checkpoint."""
    cancelled = threading.Event()
    working = _in_thread(partial(cancellable, answer, cancelled))
    # After the body, the only message left is that the client has gone.
    leaving: asyncio.Future[Any] = asyncio.ensure_future(request.receive())
    try:
        await asyncio.wait([working, leaving], return_when=asyncio.FIRST_COMPLETED)
        return working.result() if working.done() else Response(status_code=499)
    finally:
        working.cancel()
        leaving.cancel()
        cancelled.set()


def _in_thread(work: Callable[[], T]) -> asyncio.Future[T]:
    """In a daemon thread, since Python would wait for those of a pool before it exits."""
    outcome: Future[T] = Future()

    def run() -> None:
        with _AT_ONCE:
            if outcome.set_running_or_notify_cancel():
                try:
                    outcome.set_result(work())
                except BaseException as error:
                    outcome.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return asyncio.wrap_future(outcome)


def _answer(call: Call, asked: Asked) -> Response:
    try:
        asked.refuse_others(call.parameters)
        return as_response(call.answering(asked))
    except tcindex.Error as error:
        status = 503 if isinstance(error.__cause__, DamageError) else getattr(error, "status", 400)
        return refusal(status, *getattr(error, "problems", [str(error)]))
    except OSError as error:
        return refusal(503, f"the server cannot use a file: {error.strerror}. Check its free disk space.")
    except Exception as error:
        logging.getLogger("tcindex").error(f"error: unexpected {error!r}. This is a fault in tcindex.")
        return refusal(500, f"unexpected {error!r}. This is a fault in tcindex.")


def _no_route(request: Request, error: Exception) -> Response:
    assert isinstance(error, HTTPException)
    return refusal(error.status_code, f"there is no {request.method} call at this address. See the manual of the API.")


@asynccontextmanager
async def _watching(workspace: Workspace, _: Starlette) -> AsyncIterator[None]:
    """An idle server would keep the file that `compact` or `forget` replaced, with its space and its content."""

    async def watch() -> None:
        while True:
            await asyncio.sleep(_LOOK_SECONDS)
            audit.LATEST.forget_if_old()
            await _in_thread(STAGING.tidy)
            with suppress(tcindex.Error):
                await _in_thread(lambda: workspace.index().outline())

    task = asyncio.create_task(watch())
    try:
        yield
    finally:
        task.cancel()
        STAGING.discard()
