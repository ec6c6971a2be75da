"""Calls a server as a plain generated client would, with none of our client's help."""

import subprocess
from collections.abc import Iterable, Iterator
from queue import SimpleQueue
from typing import Any

import grpc
from google.protobuf import descriptor_pb2, descriptor_pool, message_factory
from servers import ROOT

_pool = descriptor_pool.DescriptorPool()
_protoc = ("protoc", "-I", ROOT / "proto", "-o/dev/stdout", "nthbit/v1/bitmap_service.proto")
_pool.Add(descriptor_pb2.FileDescriptorSet.FromString(subprocess.check_output(_protoc)).file[0])
SERVICE = _pool.FindServiceByName("nthbit.v1.BitmapService")
# Protobuf frees a class that is not in use, and can crash if another thread then parses a reply.
_classes = [
    message_factory.GetMessageClass(message)
    for outer in SERVICE.file.message_types_by_name.values()
    for message in (outer, *outer.nested_types)
]


def encode(method: str, fields: dict[str, Any] | bytes) -> bytes:
    if isinstance(fields, bytes):
        return fields
    request = message_factory.GetMessageClass(SERVICE.methods_by_name[method].input_type)
    return bytes(request(**fields).SerializeToString())


def outcome(call: Any) -> str:
    """Of a call or its error: "OK", the reason, or else the code."""
    return str(dict(call.trailing_metadata() or ()).get("nthbit-reason", call.code().name))


class Wire:
    """A connection of its own. Every call is made as a stream, which is the same on the wire."""

    def __init__(self, address: str, token: str = "", tls: Any = None, **options: int) -> None:
        arguments = [("grpc.use_local_subchannel_pool", 1), ("grpc.enable_http_proxy", 0)]
        arguments += [("grpc." + name.replace("__", "."), n) for name, n in options.items()]
        self.metadata = (("authorization", f"Bearer {token}"),) if token else ()
        if tls:
            self.channel: Any = grpc.secure_channel(address, tls, arguments)
        else:
            self.channel = grpc.insecure_channel(address, arguments)

    def start(self, method: str, requests: Iterable[Any], **options: Any) -> Any:
        reply = message_factory.GetMessageClass(SERVICE.methods_by_name[method].output_type)
        stub = self.channel.stream_stream(f"/{SERVICE.full_name}/{method}", None, reply.FromString)
        encoded = (encode(method, request) for request in requests)
        return stub(encoded, metadata=self.metadata, **{"timeout": 120, **options})

    def call(self, method: str, /, **fields: Any) -> Any:
        (reply,) = self.start(method, [fields])
        return reply

    def attempt(self, method: str, *requests: Any, **options: Any) -> str:
        """The outcome of a whole call, or of the first batch that fails on a stream."""
        try:
            replies = list(self.start(method, requests, **options))
        except grpc.RpcError as error:
            return outcome(error)
        if method == "MultiplexBatches":
            replies = [answer for one in replies for answer in one.answers]
        errors = [one.error.reason for one in replies if method.endswith("Batches")]
        return next(filter(None, errors), "OK")

    def open(self, method: str) -> tuple[SimpleQueue[Any], Any]:
        """A stream: a queue for its requests, which None ends, and its replies."""
        requests: SimpleQueue[Any] = SimpleQueue()
        pending: Iterator[Any] = iter(requests.get, None)
        return requests, self.start(method, pending)

    def raw(self, path: str, request: bytes) -> bytes:
        return bytes(self.channel.unary_unary(path)(request, metadata=self.metadata, timeout=60))
