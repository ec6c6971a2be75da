"""Transactions and expiry, while the server is killed or loses power, and its clock jumps.

NTHBIT_TEST_KILLS and NTHBIT_TEST_SEED change the defaults.
"""

import os
import random
import signal
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

import pytest
from cluster import Process
from jumping_clock import JumpingClock
from servers import BIN, TEST_BIN, free_port, wait_until
from wire import Wire

from .crash_workers import MOVERS, Auditor, Clock, Expirer, Mixer, Mover, Target, Worker, place_ids

SEED = int(os.environ.get("NTHBIT_TEST_SEED", "1"))


def stops(default: int) -> int:
    return int(os.environ.get("NTHBIT_TEST_KILLS", default))


class Trial:
    """One data directory, and the workers that outlast its servers."""

    def __init__(self, directory: Path) -> None:
        self._random = random.Random(SEED)
        self._address = f"127.0.0.1:{free_port()}"
        self._server = Process((), directory / "data")
        self._flags = [
            *(f"--listen={self._address}", f"--metrics-listen=127.0.0.1:{free_port()}"),
            *(f"--data-dir={self._server.data}", "--checkpoint-seconds=0.001", "--log-level=debug"),
        ]
        self._target = Target(Clock(JumpingClock(self._server)), Wire(self._address))
        self._workers: list[Worker] = []
        self._running: list[Future[None]] = []

    def run(self, count: int, end: Callable[[int], None]) -> None:
        """`end(number)` must start a server, and see it end. This raises what a worker raises."""
        try:
            self._start(BIN / "nthbitd")
            self._connect()
            place_ids(self._target)
            expirer = Expirer(self._target, SEED)
            self._workers = [
                *(Mover(self._target, number, SEED) for number in range(MOVERS)),
                *(Auditor(self._target, "auditor", SEED), Mixer(self._target, SEED), expirer),
            ]
            self._server.stop()
            self._work(count, end)
            self._restart()
            for worker in self._workers:
                worker.check_after_restart()
        finally:
            self._server.stop()
        assert all(worker.steps for worker in self._workers) and expirer.expired

    def kill(self, number: int) -> None:
        """Every fourth kill comes just after the start, and the others after checks and writes."""
        self._start(BIN / "nthbitd")
        if number % 4 == 3:
            self._await(lambda: self._logged("listens on"))
        else:
            self._connect()
            self._await(lambda: all(x.checked is self._target.wire for x in self._workers))
            goal = self._steps() + self._random.randint(1, 100)
            self._await(lambda: self._steps() >= goal)
        time.sleep(self._random.uniform(0, 0.015))
        assert self._server.stop() == -signal.SIGKILL, self._server.log.read_text()[-2000:]

    def lose_power(self, fault: str) -> None:
        self._start(TEST_BIN / "faulty_nthbitd", fault, self._random.randrange(10**6))
        self._connect()
        self._await(lambda: False)
        if not self._has_failed():
            assert self._server.wait() == 99, self._server.log.read_text()[-2000:]

    def _work(self, count: int, end: Callable[[int], None]) -> None:
        stop = threading.Event()
        in_recovery = in_checkpoint = 0
        with ThreadPoolExecutor(len(self._workers)) as pool:
            self._running = [pool.submit(worker.run, stop) for worker in self._workers]
            try:
                for number in range(count):
                    end(number)
                    if self._has_failed():
                        break
                    in_recovery += not self._logged(" ready: ")
                    in_checkpoint += self._logged("checkpoint begins")
                    in_checkpoint -= self._logged("checkpoint ends")
                    self._target.clock.jump(self._random.choice((-5, -3, -1, 2)))
            finally:
                stop.set()
                self._restart()  # Lets the workers end.
        for future in self._running:
            future.result()
        print(
            f"{count} stops, {in_recovery} in recovery and {in_checkpoint} in a checkpoint, "
            f"during {self._steps()} steps"
        )

    def _start(self, *program: object) -> None:
        self._server.command = [*map(str, program), *self._flags]
        self._server.log.unlink(missing_ok=True)
        self._server.start()

    def _connect(self) -> None:
        wait_until(lambda: self._logged(" ready: ") or not self._server.running)
        self._target.wire = Wire(self._address)

    def _restart(self) -> None:
        self._server.stop()
        self._start(BIN / "nthbitd")
        self._connect()
        self._target.is_lost = not self._server.running
        assert self._server.running, self._server.log.read_text()[-2000:]

    def _await(self, condition: Callable[[], object]) -> None:
        """A deadlock in the server ends here, in a TimeoutError."""
        wait_until(lambda: condition() or self._has_failed() or not self._server.running)

    def _has_failed(self) -> bool:
        return any(future.done() for future in self._running)

    def _logged(self, text: str) -> int:
        return self._server.log.read_text().count(text)

    def _steps(self) -> int:
        return sum(worker.steps for worker in self._workers)


def test_kills_split_no_transaction_and_bring_back_no_bitmap(tmp_path: Path) -> None:
    trial = Trial(tmp_path)
    trial.run(stops(8), trial.kill)


def test_power_loss_splits_no_transaction_and_brings_back_no_bitmap(tmp_path: Path) -> None:
    trial = Trial(tmp_path)
    trial.run(stops(12), lambda _: trial.lose_power("power-loss"))


def test_the_workers_notice_a_server_without_the_sync(tmp_path: Path) -> None:
    trial = Trial(tmp_path)
    with pytest.raises(AssertionError) as caught:
        trial.run(200, lambda _: trial.lose_power("without-sync"))
    assert Path(caught.traceback[-1].path).name == "crash_workers.py", caught.value
