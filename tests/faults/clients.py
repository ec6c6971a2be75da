"""Drives the Go program in histories/, whose clients record what they see and then check it."""

import json
import subprocess
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from cluster import Replica
from jumping_clock import JumpingClock
from servers import wait_until

READS = ("reads", "stale_reads")

# What a history must hold for its check to mean much.
VARIETY = {
    *("a merged call", "a Transact", "a refused Transact", "a Query", "an expiry"),
    *(f"the sum in {call}" for call in ("a move", "Transact", "Query", "ListBitmaps")),
    *(f"the sum in a stale {call}" for call in ("Query", "ListBitmaps")),
}


def poll(condition: Callable[[], object]) -> None:
    """wait_until, at a pace that leaves a small machine's cores to the servers."""

    def look() -> object:
        time.sleep(0.025)
        return condition()

    wait_until(look)


@dataclass
class Report:
    verdicts: dict[str, str]  # By group of bitmaps.
    explanations: list[str]
    problems: list[str]
    operations: int
    retried: int
    given_up: int
    seen: dict[str, int]  # How often each of VARIETY happened.

    def assert_correct(self) -> None:
        assert set(self.verdicts.values()) == {"linearizable"}, (self.verdicts, self.explanations)
        assert not self.problems, self.problems


class Clients:
    """While they run, the servers' wall clocks jump both ways, each on its own."""

    def __init__(
        self,
        program: Path,
        servers: Sequence[Replica],
        clocks: Sequence[JumpingClock],
        seed: int,
        out: Path,
    ) -> None:
        self._servers = list(servers)
        self._kinds: Sequence[str] = ("writes", *READS)
        self.prefix = f"seed{seed}-"  # Of its bitmaps' names.
        flags = [f"-seed={seed}", f"-prefix={self.prefix}", f"-out={out}"]
        flags += (f"-clock={clock.file}" for clock in clocks)
        self._process = subprocess.Popen(
            (program, *flags, *(server.address for server in servers)),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._process.kill()
        self._process.communicate()

    def await_successes(
        self, count: int = 20, *, but: Replica | None = None, only: Replica | None = None
    ) -> None:
        """Until every server has given `count` more successful replies of each kind.

        An empty history is linearizable, so a check means little without this around each fault.
        """
        before = self._ask("tally")

        def lacking() -> list[tuple[str, str]]:
            return [
                (server.log.stem, kind)
                for server, old, new in zip(self._servers, before, self._ask("tally"), strict=True)
                if server is not but and (server is only or only is None)
                for kind in self._kinds
                if new[kind] < old[kind] + count
            ]

        try:
            poll(lambda: not lacking())
        except TimeoutError:
            raise TimeoutError(f"too few successes: {lacking()}") from None

    def set_writing(self, writing: bool) -> None:
        self._kinds = ("writes", *READS) if writing else READS
        self._ask("write" if writing else "quiet")

    def expect_sick_disk(self) -> None:
        """A sick leader refuses writes while its followers rest from problems of their own."""
        self._ask("sick")

    def finish(self) -> Report:
        return Report(**self._ask("finish"))

    def abandon(self) -> Report:
        """For a cluster that may never answer again."""
        return Report(**self._ask("abandon"))

    def _ask(self, command: str) -> Any:
        assert self._process.stdin and self._process.stdout
        print(command, file=self._process.stdin, flush=True)
        return json.loads(self._process.stdout.readline())
