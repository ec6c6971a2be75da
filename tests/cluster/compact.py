"""Two large bitmaps that format 2 stores in few bytes, and the checks that a server has them."""

import random

import numpy as np
from caller import Caller
from content import digest, exported, runs_of

NETWORKS = [(n << 16, n + 1 << 16) for n in sorted(random.Random(1).sample(range(2**16), 3000))]
MOST_NETWORK_BYTES = 30 * len(NETWORKS)

_MEMBERS = np.random.default_rng(1).integers(0, 256, 2**24, np.uint8) < 23
_NEWCOMER = int(np.argmin(_MEMBERS[2**23 :])) + 2**23
MOST_PATCH_BYTES = 500


def growth(server, counter, write):
    """What `write`, when it is given a Caller, and up to two tiny writes add to a counter."""
    caller = Caller(server)

    def settled():
        caller.call("Flip", name="tiny", create={})  # A write may be counted only after its reply.
        return server.metric(counter)

    before = settled()
    write(caller)
    return settled() - before


def import_networks(caller):
    """3,000 random /16 networks, of all the addresses of IPv4."""
    caller.insist("ImportBitmap", *runs_of("networks", 2**32, NETWORKS))


def assert_has_networks(server):
    counts = [{"count": {"begin": begin, "end": end}} for begin, end in [(0, 2**32), *NETWORKS]]
    reply = Caller(server).ask("Batch", name="networks", operations=counts, allow_stale=True)
    total, *each = (result.count.count for result in reply.results)
    assert (total, set(each)) == (len(NETWORKS) << 16, {2**16})


def import_members(caller):
    """About 1.5 million random IDs, and a bitmap with one more."""
    caller.load("{m}all", np.packbits(_MEMBERS, bitorder="little").tobytes())
    caller.ask("Set", name="{m}one", positions=[_NEWCOMER], create={"size": 2**24})


def add_newcomer(caller):
    sources = ["{m}all", "{m}one"]
    caller.ask("Combine", operation="SET_OPERATION_OR", sources=sources, destination="{m}all")


def assert_has_members_and_newcomer(server):
    expected = _MEMBERS.copy()
    expected[_NEWCOMER] = True
    got = exported(Caller(server), "{m}all", allow_stale=True)
    assert got == digest(np.packbits(expected, bitorder="little"))
