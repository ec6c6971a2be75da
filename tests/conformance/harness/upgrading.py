"""A stand-in for the leader of a shard that still has a replica of an older release."""

import contextlib
import re
from concurrent.futures import ThreadPoolExecutor

import grpc

_SERVING = b"\x08\x01"  # A HealthCheckResponse.
_NAME = re.compile(rb"\{[0-9a-f]{8}\}[a-z]+")


@contextlib.contextmanager
def upgrading():
    """Gives its address. A second request about a name gets INTERNAL, which exposes a retry."""
    refused = set()

    def refuse(request, context):
        name = _NAME.search(request)[0]
        if name in refused:
            context.abort(grpc.StatusCode.INTERNAL, "the client retried after UPGRADE_PENDING")
        refused.add(name)
        context.set_trailing_metadata([("nthbit-reason", "UPGRADE_PENDING")])
        context.abort(grpc.StatusCode.FAILED_PRECONDITION, "a replica runs an older release")

    unary, service = grpc.unary_unary_rpc_method_handler, grpc.method_handlers_generic_handler
    writes = dict.fromkeys(("ExpireBitmap", "Transact"), unary(refuse))
    handlers = [
        service("nthbit.v1.BitmapService", writes),
        service("grpc.health.v1.Health", {"Check": unary(lambda *_: _SERVING)}),
    ]
    with ThreadPoolExecutor(1) as thread:
        server = grpc.server(thread, handlers)
        port = server.add_insecure_port("127.0.0.1:0")
        server.start()
        try:
            yield f"127.0.0.1:{port}"
        finally:
            server.stop(None).wait()
