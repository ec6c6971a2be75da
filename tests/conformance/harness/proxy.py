"""A TCP proxy for plain HTTP/2 that can lose or hold the server's messages."""

import contextlib
import re
import socket
import socketserver
import threading
import time

_PREFACE_BYTES = 24
_FRAME_HEADER_BYTES = 9
_DATA_FRAME = 0

# Replies of MultiplexBatches that hold only `messages_started`. Their batches may not have run yet.
_ACKNOWLEDGEMENTS = re.compile(rb"(\0\0\0\0[\x02-\x0b]\x10[\x80-\xff]*[\0-\x7f])+")


def _cut(*sockets):
    for end in sockets:
        with contextlib.suppress(OSError):
            end.shutdown(socket.SHUT_RDWR)


def _frames(source, preface_bytes=0):
    """Whether each frame carries a message, and its bytes."""
    with source.makefile("rb") as reader, contextlib.suppress(OSError):
        yield False, reader.read(preface_bytes)
        while len(header := reader.read(_FRAME_HEADER_BYTES)) == _FRAME_HEADER_BYTES:
            payload = reader.read(int.from_bytes(header[:3]))
            yield header[3] == _DATA_FRAME and bool(payload), header + payload


class _Connection(socketserver.BaseRequestHandler):
    def handle(self):
        host, port = self.server.upstream.rsplit(":", 1)
        with socket.socket() as upstream:
            if upstream.connect_ex((host, int(port))) != 0:
                return  # The server is restarting.
            for end in (upstream, self.request):
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            requests = threading.Thread(target=self._pass_requests, args=[upstream], daemon=True)
            requests.start()
            with contextlib.suppress(OSError):
                self._pass_replies(upstream)
            _cut(upstream, self.request)
            requests.join()

    def _pass_requests(self, upstream):
        with contextlib.suppress(OSError):
            for is_message, frame in _frames(self.request, _PREFACE_BYTES):
                if is_message:
                    call = self.server.calls.setdefault((self, frame[5:9]), bytearray())
                    call += frame[_FRAME_HEADER_BYTES:]
                    self.server.release_if_due()
                upstream.sendall(frame)
        _cut(upstream)

    def _pass_replies(self, upstream):
        for is_message, frame in _frames(upstream):
            if is_message:
                # A health check, say, must not take the fault that was meant for a write.
                about_a_bitmap = self.server.names_a_bitmap((self, frame[5:9]))
                answers = not _ACKNOWLEDGEMENTS.fullmatch(frame, _FRAME_HEADER_BYTES)
                if about_a_bitmap and answers and not self.server.passes_answer():
                    return
                self.server.open_gate.wait()
                if about_a_bitmap:
                    time.sleep(self.server.delay_seconds)
            self.request.sendall(frame)


class Proxy(socketserver.ThreadingTCPServer):
    daemon_threads = True

    def __init__(self, upstream, tag):
        super().__init__(("127.0.0.1", 0), _Connection)
        self.address = f"127.0.0.1:{self.server_address[1]}"
        self.upstream = upstream
        self.calls = {}  # What the client has sent, by connection and stream.
        self._tag = tag.encode()
        self.open_gate = threading.Event()
        self.open_gate.set()
        self.delay_seconds = 0
        self._releases_due = 0
        self._faults = []  # For each of the next answers, None or what to do first.
        threading.Thread(target=self.serve_forever, args=[0.01], daemon=True).start()

    def server_close(self):
        self.shutdown()
        super().server_close()

    def first_requests(self):
        """The first message of each call that names a bitmap, since the last fault was set up."""
        calls = [bytes(sent) for sent in list(self.calls.values()) if self._tag in sent]
        return [sent[5 : 5 + int.from_bytes(sent[1:5])] for sent in calls]

    def names_a_bitmap(self, call):
        return self._tag in self.calls.get(call, b"")

    def passes_answer(self):
        fault = self._faults.pop(0) if self._faults else None
        return fault is None or fault()

    def release_if_due(self):
        if self._releases_due:
            calls = list(self.calls.values())
            if sum(self._tag + b"}release" in sent for sent in calls) >= self._releases_due:
                self.open_gate.set()

    @contextlib.contextmanager
    def interrupting(self, fault, after=0):
        """Passes on `after` answers, and calls `fault` before the next.

        Unless that returns True, the connection is dropped. The server has run a request by the
        time it answers, so that write is applied.
        """
        self.calls.clear()
        self._faults = [*[None] * after, fault]
        yield
        assert not self._faults, "too few replies came through the proxy"

    def losing_a_reply(self, then=None):
        def lose():
            self.upstream = then or self.upstream
            return False

        return self.interrupting(lose)

    @contextlib.contextmanager
    def holding_replies(self, releases=0):
        """With `releases`, only until that many calls have named the bitmap `release`."""
        self._releases_due = releases
        self.open_gate.clear()
        try:
            yield
        finally:
            self.open_gate.set()

    @contextlib.contextmanager
    def delaying_replies(self, seconds):
        self.delay_seconds = seconds
        try:
            yield
        finally:
            self.delay_seconds = 0
