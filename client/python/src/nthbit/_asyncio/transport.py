"""Attempts and their retries."""

import time
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from typing import Any

import grpc

from .._connections import CHECK_PERIOD, PATIENCE, Connections, Endpoint
from .._duplex import Duplex
from .._errors import DeadlineExceededError, Error, from_rpc, silent, timed_out
from .._retry import Backoff, Request, check_size, may_pass
from . import waiting


async def finished(future: Future[Any], endpoint: Endpoint, deadline: float) -> Any:
    """The result of `future`, unless the deadline passes or the server falls silent."""
    since = time.monotonic()
    until = deadline if endpoint.is_only else since + PATIENCE
    while not await waiting.wait(future, min(until, deadline)):
        if until >= deadline:
            raise timed_out()
        if endpoint.is_silent(since):
            raise silent()
        until = time.monotonic() + CHECK_PERIOD
    return future.result()


def _is_down(error: Error) -> bool:
    return may_pass(error) or isinstance(error, DeadlineExceededError)


class AsyncTransport:
    def __init__(self, connections: Connections, timeout: float, retry: bool) -> None:
        self.connections = connections
        self.timeout = timeout
        self.retries = retry

    def request(self, message: Any, options: Mapping[str, Any]) -> Request:
        return Request(message, options, self.timeout)

    async def call(self, message: Any, options: Mapping[str, Any]) -> Any:
        """Calls the unary RPC that takes `message`."""
        request = self.request(message, options)
        check_size(message.ByteSize())
        return await self.send(request)

    async def send(self, request: Request, is_wanted: Callable[[], bool] = lambda: True) -> Any:
        """Makes attempts until one succeeds, none may follow, or the reply is no longer wanted."""
        rpc, backoff = type(request.message).__name__.removesuffix("Request"), Backoff()
        while True:
            endpoint = self.connections.current
            try:
                if request.is_write:
                    await self.connect(endpoint, request.in_doubt, request.deadline)
                request.set_age()
                request.mark_sent()
                method = getattr(endpoint.stub, rpc)
                return await self._attempt(endpoint, method, request.message, request.deadline)
            except Error as error:
                goes_on = await self.recover(endpoint, [request], error, backoff, request.deadline)
                if not (goes_on and is_wanted()):
                    raise request.reported(error) from None

    async def open(self, endpoint: Endpoint, rpc: str, in_doubt: bool, deadline: float) -> Duplex:
        await self.connect(endpoint, in_doubt, deadline)
        return Duplex(endpoint, rpc, self.connections.metadata)

    async def recover(
        self,
        endpoint: Endpoint,
        requests: list[Request],
        error: Error,
        backoff: Backoff,
        deadline: float,
        can_repeat: bool = True,
    ) -> bool:
        """Takes note of a failed attempt. If another should follow, pauses and says so."""
        wanted = any(request.wants_retry(error) for request in requests)
        for request in requests:
            request.mark_failed(error)
        if wanted or _is_down(error):
            self.connections.leave(endpoint)
        pause = backoff.next_pause(deadline) if wanted and can_repeat and self.retries else None
        if pause is not None:
            await waiting.sleep(pause)
        return pause is not None

    async def connect(self, endpoint: Endpoint, in_doubt: bool, deadline: float) -> None:
        """Makes sure of a connection. So a write that found none is not in doubt, and a retry does
        not grow older than it says while it waits for one.
        """
        if endpoint.has_answered and not in_doubt:
            return
        try:
            await self._attempt(endpoint, endpoint.probe, b"", deadline)
        except Error as error:
            if _is_down(error):
                raise
        endpoint.has_answered = True

    async def _attempt(
        self, endpoint: Endpoint, method: Any, message: object, deadline: float
    ) -> Any:
        timeout, metadata = deadline - time.monotonic(), self.connections.metadata
        if timeout <= 0:
            raise timed_out()
        try:
            if endpoint.is_only:
                return await waiting.call(method, message, timeout=timeout, metadata=metadata)
            future = method.future(message, timeout=timeout, metadata=metadata)
            try:
                return await finished(future, endpoint, deadline)
            finally:
                future.cancel()
        except grpc.RpcError as error:
            raise from_rpc(error) from None
