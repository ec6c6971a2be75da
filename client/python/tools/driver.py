"""The conformance driver: see tests/conformance/README.md. `driver.py asyncio` drives AsyncClient.

One body serves both clients: it awaits what can be awaited.
"""

import asyncio
import contextlib
import dataclasses
import inspect
import json
import re
import sys
import threading
from collections.abc import AsyncIterator, Awaitable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import grpc
import numpy as np

import nthbit

Json = dict[str, Any]

# Any other field that reads as a number is one.
TEXTS = {"name", "prefix", "destination", "request_id", "token"}
METHODS = {"iterate": "scan_all", "list": "list_bitmaps"}


def number(text: str) -> Any:
    return float(text) if "." in text else int(text)


def arguments_of(command: Json) -> Json:
    """Most fields are keyword arguments of the same name."""
    arguments = dict(command)
    for key, value in command.items():
        if key not in TEXTS and isinstance(value, str) and re.fullmatch(r"-?[\d.]+", value):
            arguments[key] = number(value)
    for key in ("timeout", "request_age", "cancel", "ttl"):
        if f"{key}_ms" in arguments:
            arguments[key] = arguments.pop(f"{key}_ms") / 1000
    if arguments.get("ttl") == 0:
        arguments["ttl"] = None
    if "create" in arguments:
        arguments["create"] = nthbit.CreateIfMissing(**arguments_of(arguments["create"]))
    for key in arguments.keys() & {"expression", "filter"}:
        arguments[key] = expression_of(arguments[key])
    return arguments


def expression_of(expression: Json) -> nthbit.Expression:
    if "name" in expression:
        return nthbit.Expression.of(expression["name"])
    if "end" in expression:
        return nthbit.Expression.range(number(expression["begin"]), number(expression["end"]))
    operands = map(expression_of, expression["operands"])
    if "at_least" in expression:
        return nthbit.Expression.at_least(number(expression["at_least"]), operands)
    return nthbit.Expression.combine(expression["operation"], operands)


def batch_of(operations: list[Json]) -> nthbit.Batch:
    batch = nthbit.Batch()
    for operation in map(arguments_of, operations):
        values = [[*map(number, operation.pop("values"))]] if "values" in operation else []
        getattr(batch, operation.pop("op"))(*values, **operation)
    return batch


def named_batch_of(batch: Json) -> nthbit.NamedBatch:
    arguments = arguments_of(batch)
    return nthbit.NamedBatch(batch=batch_of(arguments.pop("operations")), **arguments)


def chunk_of(chunk: Json) -> nthbit.Chunk:
    if "positions" in chunk:
        return nthbit.Positions([*map(number, chunk["positions"])])
    if "hex" in chunk:
        return nthbit.Bits(number(chunk["begin"]), bytes.fromhex(chunk["hex"]))
    return nthbit.Run(number(chunk["begin"]), number(chunk["end"]))


def printable(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return value.tolist() if value.dtype == bool else [*map(str, value.tolist())]
    if isinstance(value, list | nthbit.BatchResult):
        return [printable(item) for item in value]
    if isinstance(value, nthbit.Bits):
        return {"begin": str(value.begin), "hex": value.data.hex()}
    if isinstance(value, nthbit.Counts):
        counts = [{"name": name, "count": str(count)} for name, count in value.counts.items()]
        return {"counts": counts, "more": value.more}
    if dataclasses.is_dataclass(value):
        return {key: printable(item) for key, item in vars(value).items()}
    return str(value) if type(value) is int else value


async def finish(value: Any) -> Any:
    if inspect.isasyncgen(value):
        return [item async for item in value]
    if inspect.isgenerator(value):
        return list(value)
    return await value if inspect.isawaitable(value) else value


@contextlib.asynccontextmanager
async def entered(manager: Any) -> AsyncIterator[Any]:
    if hasattr(manager, "__aenter__"):
        async with manager as value:
            yield value
    else:
        with manager as value:
            yield value


async def outcome(call: Awaitable[Any]) -> Json:
    try:
        return {"ok": printable(await call)}
    except nthbit.Error as error:
        code = error.code.value[0]
        return {"error": {"code": code, "reason": error.reason, "message": error.message}}
    except (TypeError, ValueError) as error:
        return {"refused": str(error)}


class Driver:
    def __init__(self, kind: type[nthbit.Client | nthbit.AsyncClient]) -> None:
        self.kind = kind
        self.client: Any = kind()

    async def connect(self, server_name: str | None = None, **arguments: Any) -> None:
        files = [key for key in ("ca", "cert", "key") if f"{key}_file" in arguments]
        pems = {f"{key}_pem": Path(arguments.pop(f"{key}_file")).read_bytes() for key in files}
        tls = nthbit.Tls(**pems, server_name=server_name) if pems else None
        await finish(self.client.close())
        self.client = self.kind(**arguments, tls=tls)

    async def stream(self, max_in_flight: int, batches: list[Json]) -> list[Json]:
        async def receive() -> Any:
            return await finish(stream.receive())

        outcomes = []
        async with entered(self.client.stream(max_in_flight)) as stream:
            for named in map(named_batch_of, batches):
                if stream.full:
                    outcomes.append(await outcome(receive()))
                await finish(stream.send(named.name, named.batch, create=named.create))
            return outcomes + [await outcome(receive()) for _ in range(stream.in_flight)]

    async def concurrent(self, callers: list[list[Json]]) -> list[list[Json]]:
        if self.kind is nthbit.AsyncClient:
            return await asyncio.gather(*map(self.caller, callers))
        start = threading.Barrier(len(callers))

        def in_thread(commands: list[Json]) -> list[Json]:
            start.wait()
            try:  # With the blocking client, nothing suspends, so no loop is needed.
                self.caller(commands).send(None)
            except StopIteration as end:
                return list(end.value)
            raise RuntimeError("a blocking call gave an awaitable")

        with ThreadPoolExecutor(len(callers)) as threads:
            return list(threads.map(in_thread, callers))

    async def caller(self, commands: list[Json]) -> list[Json]:
        return [await outcome(self.perform(command)) for command in commands]

    async def cancelled_after(self, seconds: float, **command: Any) -> Any:
        if self.kind is nthbit.Client:  # A thread cannot be cancelled.
            command["timeout"] = seconds
            return await self.run(**command)
        try:
            async with asyncio.timeout(seconds):
                return await self.run(**command)
        except TimeoutError:
            raise nthbit.Error(grpc.StatusCode.CANCELLED, "", "the task was cancelled") from None

    async def perform(self, command: Json) -> Any:
        return await self.run(**arguments_of(command))

    async def run(self, op: str, name: str | None = None, **arguments: Any) -> Any:
        if op in ("connect", "stream", "concurrent"):
            return await getattr(self, op)(**arguments)
        if "cancel" in arguments:
            return await self.cancelled_after(
                arguments.pop("cancel"), op=op, name=name, **arguments
            )
        target = self.client if name is None else self.client.bitmap(name)
        first: list[Any] = []
        if op == "combine" and "expression" in arguments:
            first = [arguments.pop("expression")]
        elif "expression" in arguments:
            lenient = arguments.pop("missing_is_empty", False)
            target = self.client.view(arguments.pop("expression"), missing_is_empty=lenient)
        if op == "export":
            async with entered(target.export_chunks(**arguments)) as (info, chunks):
                return {"bitmap": printable(info), "chunks": printable(await finish(chunks))}
        if op == "import":
            op, first = "import_chunks", [[*map(chunk_of, arguments.pop("chunks"))]]
        elif op == "transact":
            first = [map(named_batch_of, arguments.pop("batches"))]
        elif op in ("batch", "query"):
            op, first = "run", [batch_of(arguments.pop("operations"))]
        elif "value" in arguments:
            first = [arguments.pop("value")]
        elif "values" in arguments:
            op += "" if op.endswith("_non_atomic") else "_many"
            first = [[*map(number, arguments.pop("values"))]]
        return await finish(getattr(target, METHODS.get(op, op))(*first, **arguments))


async def main() -> None:
    driver = Driver(nthbit.AsyncClient if sys.argv[1:] == ["asyncio"] else nthbit.Client)
    for line in sys.stdin.buffer:
        print(json.dumps(await outcome(driver.perform(json.loads(line)))), flush=True)
    await finish(driver.client.close())


if __name__ == "__main__":
    asyncio.run(main())
