"""Traces each call with OpenTelemetry, and prints the spans as JSON.

pip install opentelemetry-sdk
python tracing.py 127.0.0.1:7464
"""

import contextlib
import secrets
import sys
from collections.abc import Callable
from typing import Any

import grpc
from opentelemetry import trace
from opentelemetry.sdk.trace import TracerProvider
from opentelemetry.sdk.trace.export import ConsoleSpanExporter, SimpleSpanProcessor

import nthbit


class Tracing(grpc.UnaryUnaryClientInterceptor):
    """Makes a span for each attempt, under the caller's current span."""

    def __init__(self, tracer: trace.Tracer) -> None:
        self._tracer = tracer

    def intercept_unary_unary(
        self, continuation: Callable[..., Any], details: grpc.ClientCallDetails, request: Any
    ) -> Any:
        span = self._tracer.start_span(details.method.lstrip("/"), kind=trace.SpanKind.CLIENT)
        span.set_attribute("nthbit.bitmap", getattr(request, "name", ""))

        def end(call: grpc.Call) -> None:
            if call.code() != grpc.StatusCode.OK:
                span.set_status(trace.StatusCode.ERROR, call.details())
            span.end()

        call = continuation(details, request)
        # To wait for the result here would block the loop of an AsyncClient.
        call.add_done_callback(end)
        return call


def main(address: str) -> None:
    provider = TracerProvider()
    exporter = ConsoleSpanExporter(formatter=lambda span: span.to_json(indent=None) + "\n")
    provider.add_span_processor(SimpleSpanProcessor(exporter))
    tracer = provider.get_tracer("seats")

    # Merged calls share one stream, so an interceptor would not see each of them.
    with (
        nthbit.Client(address, merge=False, interceptors=[Tracing(tracer)]) as client,
        tracer.start_as_current_span("book a seat"),
    ):
        seats = client.bitmap(f"seats-{secrets.token_hex(4)}")
        seats.create(100)
        seats.set(14)
        with contextlib.suppress(nthbit.OutOfRangeError):
            seats.get(100)
        seats.delete()


if __name__ == "__main__":
    main(*sys.argv[1:])
