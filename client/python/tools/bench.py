"""Streamed ranks or flips of random positions: bench.py ADDRESS NAME SIZE SECONDS [rank|flip]."""

import sys
import time

import numpy as np

import nthbit


def main(address: str, name: str, size: str, seconds: str, operation: str = "rank") -> None:
    positions = np.random.default_rng(1).integers(int(size), size=1 << 22)
    with nthbit.Client(address) as client:

        def rank() -> None:
            client.bitmap(name).rank_many(positions)

        def flip() -> None:
            with client.stream(max_in_flight=8) as stream:
                for part in positions.reshape(-1, 1 << 16):
                    if stream.full:
                        stream.receive()
                    stream.send(name, nthbit.Batch().flip(part))

        job = {"rank": rank, "flip": flip}[operation]
        job()
        start, values = time.perf_counter(), 0
        while (elapsed := time.perf_counter() - start) < float(seconds):
            job()
            values += len(positions)
    print(f"values_per_second: {values / elapsed:.0f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
