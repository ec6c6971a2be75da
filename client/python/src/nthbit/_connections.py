"""A channel to each address, and which is in use."""

import contextlib
import importlib
import math
import sys
import threading
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import grpc

from .v1.bitmap_service_pb2_grpc import BitmapServiceStub

Interceptor: TypeAlias = (
    "grpc.UnaryUnaryClientInterceptor | grpc.UnaryStreamClientInterceptor"
    " | grpc.StreamUnaryClientInterceptor | grpc.StreamStreamClientInterceptor"
)
ChannelOptions: TypeAlias = Iterable[tuple[str, Any]]

# In seconds. A call that has waited for PATIENCE asks `is_silent` every CHECK_PERIOD.
PATIENCE = 1.0
CHECK_PERIOD = 0.25
_CHECK_TIMEOUT = 2.0

_DEFAULT_OPTIONS = {
    "grpc.use_local_subchannel_pool": 1,
    "grpc.initial_reconnect_backoff_ms": 100,
    "grpc.max_reconnect_backoff_ms": 1000,
    "grpc.min_reconnect_backoff_ms": 5000,  # In truth, how long a connection may take.
    "grpc.keepalive_time_ms": 20_000,
}
_FIXED_OPTIONS = {"grpc.enable_retries": 0}  # A retry by gRPC itself would not say how old it is.


@dataclass(frozen=True, kw_only=True)
class Tls:
    """Certificates and keys are PEM text, not paths.

    Without `ca_pem`, gRPC's default roots are trusted. `cert_pem` and `key_pem` are the client's
    own, for a server that asks. `server_name` is checked in place of the address's host.
    """

    ca_pem: bytes | None = None
    cert_pem: bytes | None = None
    key_pem: bytes | None = field(default=None, repr=False)
    server_name: str | None = None

    def __post_init__(self) -> None:
        for name in ("ca_pem", "cert_pem", "key_pem"):
            pem = getattr(self, name)
            if pem is not None and not (isinstance(pem, bytes) and b"-----BEGIN" in pem):
                raise ValueError(f"{name} must be the bytes of a PEM file")
        if (self.cert_pem is None) != (self.key_pem is None):
            raise ValueError("cert_pem and key_pem must be given together")


def _cooperate_with_gevent() -> None:
    """Unless it is told of gevent, gRPC blocks every greenlet while it waits."""
    monkey = sys.modules.get("gevent.monkey")
    if monkey is not None and monkey.is_module_patched("threading"):
        importlib.import_module("grpc.experimental.gevent").init_gevent()


def _channel(address: str, tls: Tls | None, options: dict[str, Any]) -> grpc.Channel:
    if tls is None:
        return grpc.insecure_channel(address, [*options.items()])
    credentials = grpc.ssl_channel_credentials(tls.ca_pem, tls.key_pem, tls.cert_pem)
    name = {"grpc.ssl_target_name_override": tls.server_name} if tls.server_name else {}
    return grpc.secure_channel(address, credentials, [*(options | name).items()])


class Endpoint:
    def __init__(
        self, channel: grpc.Channel, interceptors: Sequence[Interceptor], is_only: bool
    ) -> None:
        self.channel = grpc.intercept_channel(channel, *interceptors)
        self.stub = BitmapServiceStub(self.channel)  # type: ignore[no-untyped-call]
        self.probe: Any = channel.unary_unary("/grpc.health.v1.Health/Check")
        self.is_only = is_only
        self.has_answered = False  # Since it last failed.
        self._lock = threading.Lock()  # Lets one caller start a check.
        self._check: Any = None  # gRPC cancels a call that nothing refers to.
        self._next_check = self._silent_at = -math.inf

    def is_silent(self, since: float) -> bool:
        """Whether a health check has run out of time after `since`. Starts one if it is due.

        The only address is never silent, as its calls have nowhere else to go.
        """
        if self._silent_at > since:
            return True
        with self._lock:
            if self.is_only or time.monotonic() < self._next_check:
                return False
            self._next_check = math.inf
        with contextlib.suppress(ValueError):  # The channel is closed.
            self._check = self.probe.future(b"", timeout=_CHECK_TIMEOUT)
            self._check.add_done_callback(self._note_check)
        return False

    def _note_check(self, check: grpc.Call) -> None:
        if check.code() == grpc.StatusCode.DEADLINE_EXCEEDED:
            self._silent_at = time.monotonic()
        self._next_check = time.monotonic() + PATIENCE


class Connections:
    def __init__(
        self,
        addresses: str | Sequence[str],
        token: str | None,
        tls: Tls | None,
        interceptors: Sequence[Interceptor],
        channel_options: ChannelOptions,
    ) -> None:
        listed = [addresses] if isinstance(addresses, str) else list(addresses)
        if not listed or not all(isinstance(address, str) and address for address in listed):
            raise ValueError(f"addresses is {addresses!r}, but must be one or more of HOST:PORT")
        if token and not (token.isascii() and token.isprintable()):
            raise ValueError("the token must be printable ASCII, without a line's end")
        self.metadata = (("authorization", f"Bearer {token}"),) if token else ()
        _cooperate_with_gevent()
        options = _DEFAULT_OPTIONS | dict(channel_options) | _FIXED_OPTIONS
        self._endpoints = [
            Endpoint(_channel(address, tls, options), interceptors, is_only=len(listed) == 1)
            for address in listed
        ]
        self.current = self._endpoints[0]

    def leave(self, failed: Endpoint) -> None:
        """Moves on, once for all the calls that fail together."""
        failed.has_answered = False
        if self.current is failed:
            self.current = self._endpoints[self._endpoints.index(failed) + 1 - len(self._endpoints)]

    def close(self) -> None:
        for endpoint in self._endpoints:
            endpoint.channel.close()
