"""Clients that check every reply, while their server is ended again and again.

Each ID is in exactly one of the PLACES, and belongs to one Mover, which so knows where it is.
"""

import random
import threading
import time
from abc import ABC, abstractmethod
from collections import deque
from dataclasses import dataclass
from typing import Any

import grpc
from jumping_clock import JumpingClock
from wire import Wire, outcome

HOUR_MS = 3_600_000
PLACES = [f"place-{i}" for i in range(5)]
MOVERS = 3
IDS = [i << 16 for i in range(40 * MOVERS)]  # They span many cells of a checkpoint.
SIZE = IDS[-1] + 1
XOR = "SET_OPERATION_XOR"

Fields = dict[str, Any]


def batch(name: str, kind: str, **fields: object) -> Fields:
    return {"name": name, "operations": [{kind: fields}]}


def xor_of(*names: str) -> Fields:
    return {"combination": {"operation": XOR, "operands": [{"name": name} for name in names]}}


class Clock:
    """The server's wall clock, and bounds on what it has shown. Threads may share it."""

    def __init__(self, clock: JumpingClock) -> None:
        self._clock = clock
        self._lock = threading.Lock()
        self._offsets = [0]

    def jump(self, hours: int) -> None:
        with self._lock:
            self._offsets.append(self._offsets[-1] + hours * HOUR_MS)
            self._clock.set(self._offsets[-1])

    def mark(self) -> tuple[int, int]:
        with self._lock:
            return len(self._offsets) - 1, time.time_ns() // 10**6

    def shown_since(self, mark: tuple[int, int]) -> tuple[int, int]:
        """The earliest and the latest time, in milliseconds."""
        first, began = mark
        with self._lock:
            offsets = self._offsets[first:]
        return began + min(offsets), time.time_ns() // 10**6 + max(offsets)


@dataclass
class Target:
    """The server, across its runs."""

    clock: Clock
    wire: Wire  # Each run gets a new one, which spares the workers gRPC's backoff.
    is_lost: bool = False  # It will not start again.

    def call(self, method: str, /, **fields: Any) -> Any:
        """The reply, or else the reason. It retries for as long as the server is away."""
        began = time.monotonic()
        while True:
            try:
                return self.wire.call(method, **fields)
            except grpc.RpcError as error:
                if error.code() != grpc.StatusCode.UNAVAILABLE:
                    return outcome(error)
                if self.is_lost or time.monotonic() > began + 120:
                    raise
            time.sleep(0.01)
            if "request_id" in fields:
                fields["request_age_ms"] = int((time.monotonic() - began) * 1000)

    def ok(self, method: str, /, **fields: Any) -> Any:
        reply = self.call(method, **fields)
        assert not isinstance(reply, str), f"{method} failed with {reply}"
        return reply

    def listed(self, prefix: str) -> dict[str, Any]:
        page = self.ok("ListBitmaps", prefix=prefix, page_size=1000)
        return {info.name: info for info in page.bitmaps}


class Worker(ABC):
    def __init__(self, target: Target, name: str, seed: int) -> None:
        self.target = target
        self.name = name
        self.random = random.Random(f"{name} {seed}")
        self.steps = 0
        self.checked: Wire | None = None  # The run in which the last check began.
        self._written = 0
        self._acknowledged: deque[tuple[str, Fields, float, Any]] = deque(maxlen=4)

    def run(self, stop: threading.Event) -> None:
        while not stop.is_set():
            if self.checked is not (wire := self.target.wire):
                self.check_after_restart()
                self.checked = wire
            self.step()
            self.steps += 1

    def write(self, method: str, /, **fields: Any) -> Any:
        self._written += 1
        fields["request_id"] = f"{self.name}-{self._written}"
        sent = time.monotonic()
        reply = self.target.ok(method, **fields)
        self._acknowledged.append((method, fields, sent, reply))
        return reply

    def check_after_restart(self) -> None:
        for method, fields, sent, reply in self._acknowledged:
            age = int((time.monotonic() - sent) * 1000) + 1
            again = self.target.call(method, **fields, request_age_ms=age)
            assert again == reply, f"the retry of {fields['request_id']} got another reply"
        self.check()

    @abstractmethod
    def step(self) -> None: ...

    @abstractmethod
    def check(self) -> None:
        """Compares all that it knows with the server."""


def place_ids(target: Target) -> None:
    batches = [batch(PLACES[0], "set", positions=IDS), *({"name": name} for name in PLACES[1:])]
    target.ok("Transact", batches=[one | {"create": {"size": SIZE}} for one in batches])


class Mover(Worker):
    """It moves by flips, and counts its moves by claims. Neither can be repeated unnoticed."""

    def __init__(self, target: Target, number: int, seed: int) -> None:
        super().__init__(target, f"moves-{number}", seed)
        self._places = dict.fromkeys(IDS[number::MOVERS], PLACES[0])
        self._moves = 0

    def step(self) -> None:
        moves = {
            one: self.random.choice([name for name in PLACES if name != self._places[one]])
            for one in self.random.sample(list(self._places), self.random.randint(1, 12))
        }
        flips: dict[str, dict[int, bool]] = {}  # In a random order of the names.
        for one, place in moves.items():
            flips.setdefault(place, {})[one] = True
            flips.setdefault(self._places[one], {})[one] = False
        batches = [batch(name, "flip", positions=list(bits)) for name, bits in flips.items()]
        batches.append(batch(self.name, "claim", count=1) | {"create": {}})
        if self.random.random() < 0.1:
            batches.append(batch(self.random.choice(PLACES), "set", positions=[SIZE]))
            assert self.target.call("Transact", batches=batches) == "POSITION_OUT_OF_RANGE"
            return
        *flipped, claimed = (x.results[0] for x in self.write("Transact", batches=batches).batches)
        wanted = [list(bits.values()) for bits in flips.values()]
        assert [x.flip.values for x in flipped] == wanted, "an ID was in another place"
        assert claimed.claim.positions == [self._moves], "a move was lost or repeated"
        self._places |= moves
        self._moves += 1

    def check(self) -> None:
        for name in PLACES:
            found = self.target.ok("Get", name=name, positions=list(self._places)).values
            assert found == [place == name for place in self._places.values()], f"{name} differs"
        if self._moves:
            count = self.target.ok("Count", name=self.name).count
            assert count == self._moves, f"{count} moves are stored, not {self._moves}"


class Auditor(Worker):
    def step(self) -> None:
        self.check()

    def check(self) -> None:
        counts = [batch(name, "count") for name in self.random.sample(PLACES, len(PLACES))]
        counted = self.target.ok("Transact", batches=counts).batches
        query = self.target.ok("Query", expression=xor_of(*PLACES), operations=[{"count": {}}])
        listed = self.target.listed("place-")
        sums = {
            "Transact": sum(one.results[0].count.count for one in counted),
            "Query": query.results[0].count.count,
            "ListBitmaps": sum(listed[name].ones for name in PLACES),
        }
        assert set(sums.values()) == {len(IDS)}, f"a sum is not {len(IDS)}: {sums}"


class Mixer(Worker):
    """It combines a bitmap into itself, with sources that transactions keep changing.

    That bitmap is slow to save, and its name sorts among the PLACES. So a checkpoint often has
    some of those from before a transaction, and the others from after it.
    """

    MIX = f"{PLACES[2]}-mix"

    def __init__(self, target: Target, seed: int) -> None:
        super().__init__(target, "mixer", seed)
        self._ones: dict[str, set[int]] = {self.MIX: set(), "delta": set()}  # Among the IDS.
        noise = bytearray(self.random.randbytes(SIZE // 8))
        for one in IDS[:-1]:
            noise[one // 8] = 0
        self._noise = int.from_bytes(noise).bit_count()
        header, chunk = {"name": self.MIX, "size": SIZE}, {"bits": {"data": bytes(noise)}}
        parts: tuple[Fields, ...] = ({"header": header}, {"chunk": chunk}, {"commit": {}})
        assert target.wire.attempt("ImportBitmap", *parts) == "OK"
        target.ok("CreateBitmap", name="delta", size=SIZE)

    def step(self) -> None:
        flips = {name: self.random.sample(IDS, 3) for name in self._ones}
        self.write("Transact", batches=[batch(x, "flip", positions=flips[x]) for x in flips])
        for name, positions in flips.items():
            self._ones[name] ^= set(positions)
        reply = self.write("Combine", destination=self.MIX, expression=xor_of(*self._ones, *PLACES))
        self._ones[self.MIX] ^= self._ones["delta"] ^ set(IDS)
        assert reply.ones == len(self._ones[self.MIX]) + self._noise, "the mix has other ones"

    def check(self) -> None:
        for name, ones in self._ones.items():
            found = self.target.ok("Get", name=name, positions=IDS).values
            assert found == [one in ones for one in IDS], f"{name} differs"


@dataclass
class Life:
    born: tuple[int, int]  # A mark of the clock.
    # Bounds on its expire_time_ms, which meet once a reply has shown it.
    earliest: int
    latest: int


class Expirer(Worker):
    """It uses each name once, so a name that it has seen gone must stay so."""

    def __init__(self, target: Target, seed: int) -> None:
        super().__init__(target, "brief", seed)
        self._alive: dict[str, Life] = {}
        self.expired = 0

    def step(self) -> None:
        if len(self._alive) < 20:
            self._make(f"brief-{self.steps}")
        if self.random.random() < 0.3:
            self.target.clock.jump(self.random.choice((-1, 1, 2)))
        if self.random.random() < 0.2:
            self.check()
        elif self._alive:
            name = self.random.choice(list(self._alive))
            method, fields = self.random.choice(
                (
                    ("Count", {"name": name}),
                    ("Query", {"expression": {"name": name}}),
                    ("Transact", {"batches": [{"name": PLACES[0]}, {"name": name}]}),
                )
            )
            asked = self.target.clock.mark()
            reply = self.target.call(method, **fields)
            assert reply == "BITMAP_NOT_FOUND" or not isinstance(reply, str), reply
            self._note(name, asked, exists=reply != "BITMAP_NOT_FOUND")

    def check(self) -> None:
        asked = self.target.clock.mark()
        listed = self.target.listed("brief-")
        assert listed.keys() <= self._alive.keys(), "a bitmap has come back"
        for name, info in listed.items():
            life = self._alive[name]
            assert life.earliest <= info.expire_time_ms <= life.latest, f"{name} has another time"
            life.earliest = life.latest = info.expire_time_ms
        for name in list(self._alive):
            self._note(name, asked, exists=name in listed)

    def _make(self, name: str) -> None:
        ttl = self.random.choice((20, HOUR_MS // 2, 3 * HOUR_MS // 2, 5 * HOUR_MS // 2))
        way = self.random.randrange(4)
        born = self.target.clock.mark()
        if way == 0:
            self.write("CreateBitmap", name=name, size=1, ttl_ms=ttl)
        elif way == 1:
            self.write("Transact", batches=[{"name": name, "create": {"ttl_ms": ttl}}])
        elif way == 2:
            self.write("Combine", destination=name, expression=xor_of(*PLACES), ttl_ms=ttl)
        else:
            self.write("CreateBitmap", name=name, size=1)
            self.write("ExpireBitmap", name=name, ttl_ms=ttl)
        earliest, latest = self.target.clock.shown_since(born)
        self._alive[name] = Life(born, earliest + ttl, latest + ttl)

    def _note(self, name: str, asked: tuple[int, int], *, exists: bool) -> None:
        life, clock = self._alive[name], self.target.clock
        if exists:
            assert clock.shown_since(asked)[0] < life.latest, f"{name} is seen after its time"
        else:
            assert clock.shown_since(life.born)[1] >= life.earliest, f"{name} is gone early"
            del self._alive[name]
            self.expired += 1
