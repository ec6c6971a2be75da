"""Enough HTTP/2 to be a slow client, which gRPC's own would never be."""

import contextlib
import socket
import struct

from wire import SERVICE

DATA, HEADERS, RESET, SETTINGS, WINDOW_UPDATE, CONTINUATION = 0, 1, 3, 4, 8, 9
FRAME_BYTES = 16_384


class BareConnection:
    """Begins calls, and need not end them. It takes no more than 64 KiB of replies."""

    def __init__(self, address: str) -> None:
        host, port = address.split(":")
        self.socket = socket.create_connection((host, int(port)), timeout=60)
        self.socket.sendall(b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n")
        self._write(SETTINGS, 0, 0, b"")
        self._stream, self._ended = -1, False
        self._windows = {0: 65_535}
        self._first_window = 0
        while not self._first_window:
            self._read()

    def begin(self, method: str, timeout: str = "") -> None:
        self._stream, self._ended = self._stream + 2, False
        self._windows[self._stream] = self._first_window
        headers = {":method": "POST", ":scheme": "http", ":authority": "localhost"}
        headers[":path"] = f"/{SERVICE.full_name}/{method}"
        headers |= {"te": "trailers", "content-type": "application/grpc"}
        headers |= {"grpc-timeout": timeout} if timeout else {}
        fields = (f"\0{len(key):c}{key}{len(text):c}{text}" for key, text in headers.items())
        self._write(HEADERS, 4, self._stream, "".join(fields).encode())

    def begin_headers(self, size: int) -> None:
        """Sends that much of a header that never ends."""
        self._write(HEADERS, 0, 1, b"\0\1x\x7f\xff\xff\xff\x3f")
        for _ in range(size // FRAME_BYTES):
            self._write(CONTINUATION, 0, 1, b"x" * FRAME_BYTES)

    def send(self, message: bytes, *, end: bool = False) -> None:
        self.send_bytes(struct.pack(">BI", 0, len(message)) + message)
        if end:
            self._write(DATA, 1, self._stream, b"")

    def await_end(self) -> None:
        """Of the call."""
        while not self._ended:
            self._read()

    def send_bytes(self, data: bytes) -> None:
        """Waits for flow control, and stops once the server has ended the call."""
        while data and not self._ended:
            size = min(len(data), FRAME_BYTES, self._windows[0], self._windows[self._stream])
            if size == 0:
                self._read()
                continue
            self._write(DATA, 0, self._stream, data[:size])
            self._windows[0] -= size
            self._windows[self._stream] -= size
            data = data[size:]

    def await_close(self) -> None:
        with contextlib.suppress(ConnectionResetError):
            while self.socket.recv(4096):
                pass

    def close(self) -> None:
        self.socket.close()

    def _write(self, kind: int, flags: int, stream: int, data: bytes) -> None:
        self.socket.sendall(struct.pack(">IBI", len(data) << 8 | kind, flags, stream) + data)

    def _take(self, size: int) -> bytes:
        data = b""
        while len(data) < size:
            if not (more := self.socket.recv(size - len(data))):
                raise ConnectionError("the server closed the connection")
            data += more
        return data

    def _read(self) -> None:
        length_and_kind, flags, stream = struct.unpack(">IBI", self._take(9))
        kind, data = length_and_kind % 256, self._take(length_and_kind >> 8)
        if kind == SETTINGS and flags == 0:
            self._first_window = dict(struct.iter_unpack(">HI", data)).get(4, 65_535)
            self._write(SETTINGS, 1, 0, b"")
        elif kind == WINDOW_UPDATE:
            self._windows[stream] += int.from_bytes(data)
        elif stream == self._stream and (kind == RESET or (kind == HEADERS and flags & 1)):
            self._ended = True
