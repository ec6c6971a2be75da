"""Import and export. Their timeout bounds each wait for the server, and not the whole."""

import contextlib
from collections.abc import AsyncIterator, Collection, Mapping
from concurrent.futures import Future
from typing import Any

from .._chunks import ExportedChunk, chunk_of, messages_of
from .._duplex import Duplex, settle
from .._errors import Error, unavailable
from .._results import BitmapInfo, info_of
from .._retry import Backoff, Request
from ..v1 import bitmap_service_pb2 as pb
from . import waiting
from .transport import AsyncTransport, finished

# A cluster passes an import through etcd only after its commit.
_COMMIT_SECONDS_PER_BYTE = 1e-6


class _AttemptError(Exception):
    """Tells the call's own failure from an Error that the caller's chunks raise."""

    def __init__(self, error: Error) -> None:
        self.error = error


@contextlib.asynccontextmanager
async def _attempting() -> AsyncIterator[None]:
    try:
        yield
    except Error as error:
        raise _AttemptError(error) from None


async def _first_reply(
    duplex: Duplex, reply: Future[Any], request: Request, grace: float = 0
) -> BitmapInfo:
    message = await finished(reply, duplex.endpoint, request.next_deadline() + grace)
    if message is None:
        raise unavailable("the server ended the call without a reply")
    return info_of(message.bitmap)


async def _upload(duplex: Duplex, request: Request, chunks: waiting.ChunkSource) -> BitmapInfo:
    reply = duplex.receive()
    taken = duplex.send(pb.ImportBitmapRequest(header=request.message).SerializeToString())
    reply.add_done_callback(lambda _: settle(taken))  # Whichever is the latest by then.
    sent_bytes = 0
    async for chunk in waiting.iterate(chunks):
        for message in messages_of(chunk):
            async with _attempting():
                if not reply.done():
                    await finished(taken, duplex.endpoint, request.next_deadline())
                if reply.done():
                    await _first_reply(duplex, reply, request)
            encoded = message.SerializeToString()
            sent_bytes += len(encoded)
            taken = duplex.send(encoded)
    request.mark_sent()  # An attempt can have been applied only if it got this far.
    duplex.send(pb.ImportBitmapRequest(commit={}).SerializeToString())
    duplex.close_sending()
    async with _attempting():
        return await _first_reply(duplex, reply, request, sent_bytes * _COMMIT_SECONDS_PER_BYTE)


def _is_repeatable(chunks: waiting.ChunkSource) -> bool:
    """A generator that has been read would give less, and the import would lack those ones."""
    return isinstance(chunks, Collection) and all(
        isinstance(getattr(chunk, "positions", ()), Collection) for chunk in chunks
    )


async def run_import(
    transport: AsyncTransport,
    header: pb.ImportBitmapRequest.Header,
    chunks: waiting.ChunkSource,
    options: Mapping[str, Any],
) -> BitmapInfo:
    request, backoff = transport.request(header, options), Backoff()
    deadline = None  # For retries, from the first failure.
    while True:
        endpoint, duplex = transport.connections.current, None
        try:
            async with _attempting():
                soon = deadline or request.deadline
                duplex = await transport.open(endpoint, "ImportBitmap", request.in_doubt, soon)
            request.set_age()
            return await _upload(duplex, request, chunks)
        except _AttemptError as failure:
            error = failure.error
        finally:
            if duplex is not None:
                duplex.close()
        deadline = deadline or request.next_deadline()
        can_repeat = duplex is None or _is_repeatable(chunks)
        if not await transport.recover(endpoint, [request], error, backoff, deadline, can_repeat):
            raise request.reported(error)


async def _download(duplex: Duplex, request: Request, size: int) -> AsyncIterator[ExportedChunk]:
    while True:
        if not duplex.close.alive:
            raise RuntimeError("the chunks of an export must be read inside its `with` block")
        part = await finished(duplex.receive(), duplex.endpoint, request.next_deadline())
        if part is None:
            return
        yield chunk_of(part.chunk, size)


@contextlib.asynccontextmanager
async def run_export(
    transport: AsyncTransport, name: str, options: Mapping[str, Any]
) -> AsyncIterator[tuple[BitmapInfo, AsyncIterator[ExportedChunk]]]:
    request, backoff = transport.request(pb.ExportBitmapRequest(name=name), options), Backoff()
    while True:
        endpoint = transport.connections.current
        duplex = Duplex(endpoint, "ExportBitmap", transport.connections.metadata)
        with contextlib.closing(duplex):
            duplex.send(request.message.SerializeToString())
            duplex.close_sending()
            try:
                info = await _first_reply(duplex, duplex.receive(), request)
            except Error as error:
                if await transport.recover(endpoint, [request], error, backoff, request.deadline):
                    continue
                raise
            yield info, _download(duplex, request, info.size)
            return
