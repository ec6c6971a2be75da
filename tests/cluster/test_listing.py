"""ListBitmaps merges the shards."""

import pytest
from caller import Caller
from content import tag_in
from rig import terminate
from wire import SERVICE, encode

# Byte order differs from that of UTF-16 for the last two.
NAMES = sorted(
    [f"{group}/{i}" for group in ("a", "team", "team2") for i in range(12)]
    + [f"run/{tag_in(1, 3)}{i}" for i in range(12)]
    + ["team", "\uffee", "\U0001f600"],
    key=str.encode,
)


@pytest.fixture(scope="module")
def cluster(shared_rig):
    tokens = shared_rig.folder("secret") / "tokens"
    tokens.write_text("admin admin write\nguest guest read team/\n")
    cluster = shared_rig.cluster("--token-file", tokens, shards=3, replicas=1)
    admin = Caller(cluster.replicas[0], "admin")
    for size, name in enumerate(NAMES, 1):
        admin.call("CreateBitmap", name=name, size=size)
    assert all(replica.metric("nthbit_bitmaps") >= 5 for replica in cluster.replicas)
    return cluster


def pages(cluster, token, **fields):
    """Each comes from another server than the one before."""
    callers = [Caller(replica, token) for replica in cluster.replicas]
    found, page_token = [], ""
    while page_token or not found:
        page = callers[len(found) % 3].call("ListBitmaps", page_token=page_token, **fields)
        assert all(NAMES[one.size - 1] == one.name for one in page.bitmaps)
        found.append([one.name for one in page.bitmaps])
        page_token = page.next_page_token
    return found


def expected(prefix, size):
    names = [name for name in NAMES if name.startswith(prefix)]
    return [names[i : i + size] for i in range(0, len(names) or 1, size)]


@pytest.mark.parametrize("allow_stale", [False, True])
@pytest.mark.parametrize("size", [0, 1, 5, 12, len(NAMES), 5000])
def test_pages_are_full_and_in_order(cluster, size, allow_stale):
    for prefix in ("", "team", "team/", "run/", "nothing"):
        got = pages(cluster, "admin", prefix=prefix, page_size=size, allow_stale=allow_stale)
        assert got == expected(prefix, size or 100)


@pytest.mark.parametrize(
    ("prefix", "shown"), [("", "team/"), ("te", "team/"), ("team/1", "team/1"), ("a", "nothing")]
)
def test_a_token_sees_only_its_names_of_each_shard(cluster, prefix, shown):
    assert pages(cluster, "guest", prefix=prefix, page_size=5) == expected(shown, 5)


def test_a_page_is_capped_over_all_shards(rig):
    caller = Caller(rig.cluster(shards=2, replicas=1).replicas[0])
    create = caller.channel.unary_unary(f"/{SERVICE.full_name}/CreateBitmap")
    requests = [encode("CreateBitmap", {"name": f"{i:04}", "size": 1}) for i in range(1001)]
    for call in [create.future(request, timeout=120) for request in requests]:
        call.result()
    assert len(caller.call("ListBitmaps").bitmaps) == 100
    page = caller.call("ListBitmaps", page_size=5000)
    assert [one.name for one in page.bitmaps] == [f"{i:04}" for i in range(1000)]
    last = caller.call("ListBitmaps", page_token=page.next_page_token)
    assert ([one.name for one in last.bitmaps], last.next_page_token) == (["1000"], "")


def test_without_one_shard_a_listing_fails_and_the_other_shard_goes_on(rig):
    first, second = rig.cluster(shards=2, replicas=1).replicas
    caller = Caller(first)
    for shard in (0, 1):
        caller.call("CreateBitmap", name=tag_in(shard), size=8)
    terminate(second)
    for allow_stale in (False, True):
        assert caller.attempt("ListBitmaps", {"allow_stale": allow_stale}) == "NOT_SERVING"
    assert caller.attempt("Flip", {"name": tag_in(1)}) == "NOT_SERVING"
    assert caller.attempt("Flip", {"name": tag_in(0)}) == "OK"
    second.start()
    assert len(caller.ask("ListBitmaps").bitmaps) == 2
