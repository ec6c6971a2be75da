"""The wall clock of one process, which a test may set. See jumping_clock.cc."""

import mmap
from pathlib import Path

from cluster import Process
from servers import TEST_BIN


class JumpingClock:
    """The process has it from its next start on. It begins at the true time."""

    def __init__(self, process: Process) -> None:
        self.file: Path = process.data.with_suffix(".clock")
        self.file.write_bytes(bytes(8))
        with self.file.open("r+b") as file:
            self._offset = memoryview(mmap.mmap(file.fileno(), 8)).cast("q")
        preloaded = f"{process.variables.get('LD_PRELOAD', '')} {TEST_BIN}/libjumping_clock.so"
        process.variables |= {"LD_PRELOAD": preloaded.strip(), "JUMPING_CLOCK": str(self.file)}

    def set(self, ahead_ms: int) -> None:
        self._offset[0] = ahead_ms
