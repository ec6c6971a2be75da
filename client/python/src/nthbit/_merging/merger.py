"""Admits calls, puts each on the stream of the current address, and keeps their deadlines."""

import math
import os
import threading
import time
import weakref
from collections.abc import Mapping
from typing import Any

from .._blocking.transport import Transport
from .._connections import CHECK_PERIOD, Connections, Endpoint
from .._errors import overloaded, timed_out
from .._options import WRITES, creation_of, seconds
from .batch import Call, Deliver, Fields
from .multiplex import Multiplex
from .resender import Resender

MAX_CALLS = 65_536
_MAX_NAME_BYTES = 256
_WRITE_OPTIONS = frozenset(("timeout", "create"))
_READ_OPTIONS = frozenset(("timeout", "allow_stale"))
_SHORTEST_SLEEP = 0.002


def can_merge(name: object) -> bool:
    """A name that could spoil a shared message goes alone, and gets its own error."""
    try:
        return isinstance(name, str) and len(name.encode()) <= _MAX_NAME_BYTES
    except UnicodeEncodeError:
        return False


class Merger:
    """One thread watches all the deadlines, since a timer would cost more than the call."""

    def __init__(
        self, connections: Connections, timeout: float, retry: bool, deliver: Deliver
    ) -> None:
        self._transport = Transport(connections, timeout, retry)
        self._deliver = deliver
        self.start_afresh()
        with _mergers_lock:
            _mergers.add(self)

    def start_afresh(self) -> None:
        """Also for the child of a fork, which has none of the threads that served the old state."""
        self._resender = Resender(self._transport, self._deliver)

        self._lock = threading.Lock()  # Guards all below.
        self._alarm = threading.Condition(self._lock)
        self._wake_at = math.inf  # When the watcher looks next. Infinite while there is none.
        self._calls: set[Call] = set()
        self._streams: dict[Endpoint, Multiplex] = {}

    def submit(
        self,
        waiter: Any,
        name: str,
        kind: str,
        fields: Fields,
        value: int,
        options: Mapping[str, Any],
    ) -> Call | None:
        """Gives None for a call that must go alone. Any other must be given to `release`."""
        timeout, allow_stale, creation = self._transport.timeout, False, None
        if options:
            if not options.keys() <= (_WRITE_OPTIONS if kind in WRITES else _READ_OPTIONS):
                return None
            if options.get("timeout") is not None:
                timeout = seconds(options["timeout"], "timeout")
            allow_stale = bool(options.get("allow_stale"))
            creation = creation_of(options.get("create"))
        now, endpoint = time.monotonic(), self._transport.connections.current
        group = (name, kind, fields, allow_stale, creation)
        call = Call(group, value, now + timeout, waiter, endpoint)
        with self._lock:
            if len(self._calls) >= MAX_CALLS:
                raise overloaded(f"the client has {MAX_CALLS} merged calls under way")
            stream = self._streams.get(endpoint)
            if stream is None or not stream.add(call):
                if stream is not None and now < stream.refused_until:
                    return None
                stream = Multiplex(call, self._transport, self._resender, self._deliver)
                self._streams[endpoint] = stream
            self._calls.add(call)
            if call.deadline < self._wake_at:
                if self._wake_at == math.inf:
                    threading.Thread(target=self._watch, name="nthbit-watch", daemon=True).start()
                self._wake_at = call.deadline
                self._alarm.notify()
        return call

    def close_idle_streams(self) -> None:
        with self._lock:
            streams = list(self._streams.values())
        for stream in streams:
            stream.close_if_idle()

    def release(self, call: Call) -> None:
        # Without the lock, as the garbage collector may end a task in a thread that holds it.
        self._calls.discard(call)

    def _watch(self) -> None:
        while True:
            with self._lock:
                now, calls = time.monotonic(), self._calls.copy()
                streams = [stream for stream in self._streams.values() if not stream.has_ended]
                if not calls and not streams:
                    self._wake_at = math.inf
                    return
                late = [call for call in calls if call.deadline <= now]
                self._calls.difference_update(late)
                soonest = min((c.deadline for c in calls if c.deadline > now), default=math.inf)
                self._wake_at = min(max(soonest, now + _SHORTEST_SLEEP), now + CHECK_PERIOD)
            for endpoint in {call.endpoint for call in late}:
                self._transport.connections.leave(endpoint)
            error = timed_out()
            self._deliver([(call.waiter, error) for call in late])
            for stream in streams:
                stream.inspect(now)
            with self._lock:
                while (pause := self._wake_at - time.monotonic()) > 0:
                    self._alarm.wait(pause)


_mergers: "weakref.WeakSet[Merger]" = weakref.WeakSet()
_mergers_lock = threading.Lock()


def _before_fork() -> None:
    """gRPC prepares for a fork only if no thread is inside it, and a stream keeps one there."""
    _mergers_lock.acquire()
    for merger in _mergers:
        merger.close_idle_streams()


def _in_child() -> None:
    for merger in _mergers:
        merger.start_afresh()
    _mergers_lock.release()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_before_fork, after_in_parent=_mergers_lock.release, after_in_child=_in_child
    )
