"""A network between servers, and to etcd, that a test can break."""

import asyncio
import contextlib
import threading
from collections import Counter
from collections.abc import Coroutine, Sequence
from typing import Any, Self, TypeVar

T = TypeVar("T")


class Network(contextlib.ExitStack):
    """The thread that carries every link's bytes."""

    def __enter__(self) -> Self:
        self._loop = asyncio.new_event_loop()
        thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        thread.start()
        self.callback(self._loop.close)
        self.callback(thread.join)
        self.callback(self._loop.call_soon_threadsafe, self._loop.stop)
        return self

    def run(self, work: Coroutine[Any, Any, T]) -> T:
        return asyncio.run_coroutine_threadsafe(work, self._loop).result(60)


class Link:
    """One server's TCP proxies to `targets`, which are on loopback.

    A cut link stays silent, and resets nothing. What it held back arrives once it is healed, as it
    may after a real partition, so that etcd meets the appends of a leader that has been replaced.
    """

    def __init__(self, network: Network, targets: Sequence[str]) -> None:
        self._network = network
        self._requests, self._replies = asyncio.Event(), asyncio.Event()
        self._connections: set[asyncio.Task[None]] = set()
        self.sent: Counter[str] = Counter()  # Bytes, by target.
        self.heal()
        self._listeners = [network.run(self._listen(target)) for target in targets]
        network.callback(lambda: network.run(self._close()))
        ports = (listener.sockets[0].getsockname()[1] for listener in self._listeners)
        self.addresses = ",".join(f"127.0.0.1:{port}" for port in ports)

    def cut(self, *, only_replies: bool = False) -> None:
        self._network.run(self._pass(requests=only_replies, replies=False))

    def heal(self) -> None:
        self._network.run(self._pass(requests=True, replies=True))

    async def _pass(self, *, requests: bool, replies: bool) -> None:
        for gate, is_open in ((self._requests, requests), (self._replies, replies)):
            if is_open:
                gate.set()
            else:
                gate.clear()

    async def _listen(self, target: str) -> asyncio.Server:
        def accept(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
            connection = asyncio.create_task(self._connect(target, reader, writer))
            self._connections.add(connection)
            connection.add_done_callback(self._connections.discard)

        return await asyncio.start_server(accept, "127.0.0.1", 0)

    async def _connect(
        self, target: str, from_server: asyncio.StreamReader, to_server: asyncio.StreamWriter
    ) -> None:
        with contextlib.closing(to_server), contextlib.suppress(OSError):
            from_etcd, to_etcd = await asyncio.open_connection(*target.split(":"))
            with contextlib.closing(to_etcd):
                await asyncio.gather(
                    self._carry(from_server, to_etcd, self._requests, target),
                    self._carry(from_etcd, to_server, self._replies, target),
                )

    async def _carry(
        self,
        source: asyncio.StreamReader,
        sink: asyncio.StreamWriter,
        gate: asyncio.Event,
        target: str,
    ) -> None:
        with contextlib.closing(sink), contextlib.suppress(OSError):
            while data := await source.read(1 << 16):
                held = not gate.is_set()
                await gate.wait()
                sink.write(data)
                await sink.drain()
                if gate is self._requests:
                    self.sent[target] += len(data)
                    if held:
                        # Lets etcd act on a request before it learns that it was cancelled.
                        await asyncio.sleep(0.1)
            await gate.wait()

    async def _close(self) -> None:
        for listener in self._listeners:
            listener.close()
        for connection in self._connections:
            connection.cancel()
        await asyncio.gather(*self._connections, return_exceptions=True)
