"""A TCP relay that lets a test see the bytes between a server and its clients."""

import contextlib
import socket
import socketserver
import threading
import weakref


def _copy(source, sink, relay, upward):
    with contextlib.suppress(OSError):
        while data := source.recv(2**16):
            relay.watch(data, upward)
            sink.sendall(data)
    for end in (source, sink):
        with contextlib.suppress(OSError):
            end.shutdown(socket.SHUT_RDWR)


class _Connection(socketserver.BaseRequestHandler):
    def handle(self):
        if self.server.upstream is None:
            return
        host, port = self.server.upstream.rsplit(":", 1)
        with contextlib.suppress(OSError), socket.create_connection((host, int(port))) as upstream:
            self.server.sockets.add(upstream)
            for end in (upstream, self.request):
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            back = (upstream, self.request, self.server, False)
            replies = threading.Thread(target=_copy, args=back, daemon=True)
            replies.start()
            _copy(self.request, upstream, self.server, True)
            replies.join()


class Relay(socketserver.ThreadingTCPServer):
    """`watch` is given each piece before it goes on, and whether it is going to `upstream`."""

    daemon_threads = True

    def __init__(self, upstream=None):
        super().__init__(("127.0.0.1", 0), _Connection)
        self.upstream = upstream
        self.address = f"127.0.0.1:{self.server_address[1]}"
        self.watch = lambda *_: None
        self.sockets = weakref.WeakSet()
        threading.Thread(target=self.serve_forever, args=[0.05], daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def point_at(self, upstream):
        """Also ends the connections that it has. With None, it ends each new one too."""
        self.upstream = upstream
        for end in list(self.sockets):
            with contextlib.suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)

    def after(self, count, action, upward=True):
        """Runs `action` once `count` more bytes have gone that way, holding up the rest meanwhile.

        The event that it returns is then set.
        """
        lock, done = threading.Lock(), threading.Event()

        def watch(data, way):
            nonlocal count
            with lock:
                count -= len(data) * (way == upward)
                if count <= 0 and not done.is_set():
                    action()
                    done.set()

        self.watch = watch
        return done
