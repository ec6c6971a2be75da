"""Writes that a test makes before an upgrade, and the checks that they outlast it."""

import numpy as np
from caller import Caller
from content import digest, populate, runs_of


class _Recorder(Caller):
    def __init__(self, server, calls):
        super().__init__(server)
        self._calls = calls

    def insist(self, method, *requests):
        replies = super().insist(method, *requests)
        self._calls.append((method, requests, replies))
        return replies


def _write_runs_and_a_patch(caller, tag):
    """Writes that every release takes, but that format 2 stores in ways of its own."""
    spans = [(i * 100_003, i * 100_003 + (5000 if i < 8 else 20)) for i in range(200)]
    caller.insist("ImportBitmap", *runs_of(tag + "runs", 2**32, spans, request_id="runs"))
    caller.load(tag + "few", b"\x81\x42")
    sources = [tag + "both", tag + "few"]
    caller.ask("Combine", operation="SET_OPERATION_XOR", sources=sources, destination=sources[0])


class History:
    """Acknowledged writes, each with its request id and its reply."""

    def __init__(self):
        self._calls = []
        self._rounds = 0

    def write(self, server):
        """Makes a write of each kind to new bitmaps, and changes one that all rounds share."""
        caller = _Recorder(server, self._calls)
        if self._rounds == 0:
            caller.ask("CreateBitmap", name="vast é", size=2**63 - 1)
        caller.ask("Flip", name="vast é", positions=[0, 2**41 + self._rounds, 2**63 - 2])
        caller.ask("Claim", name="vast é", count=50, random=True)
        populate(caller, self._rounds)
        _write_runs_and_a_patch(caller, f"{{{self._rounds}}}")
        self._rounds += 1

    def assert_remembered(self, server):
        """That a retry of each write gets the first reply, and changes nothing."""
        assert self._calls
        caller = Caller(server)
        before = contents(server, allow_stale=False)
        for method, requests, replies in self._calls:
            assert caller.insist(method, *requests) == replies, method
        assert contents(server, allow_stale=False) == before


def contents(server, allow_stale=True):
    """By name, each bitmap's version, size and count, and a digest of its ones.

    By default they are what that server itself holds, even if it is a follower.
    """
    caller = Caller(server)

    def ones(name):
        pages, begin = [], 0
        while True:
            page = caller.ask(
                "Scan", name=name, begin=begin, limit=262_144, allow_stale=allow_stale
            )
            pages.append(np.array(page.positions, np.uint64))
            if not page.more:
                return np.concatenate(pages)
            begin = page.positions[-1] + 1

    listing = caller.ask("ListBitmaps", page_size=1000, allow_stale=allow_stale)
    assert listing.bitmaps and not listing.next_page_token
    return {x.name: (x.version, x.size, x.ones, digest(ones(x.name))) for x in listing.bitmaps}
