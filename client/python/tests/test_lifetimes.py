"""Python's forms of `ttl` and `create`, and transactions."""

import dataclasses
import json
import math
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

import nthbit
from nthbit import Batch, CreateIfMissing, NamedBatch
from nthbit._options import ttl_ms_of


@pytest.mark.parametrize(
    ("ttl", "ms"),
    [
        (None, 0),
        (1e-12, 1),
        (timedelta(microseconds=1), 1),
        (timedelta(microseconds=1001), 2),
        (2.007, 2007),
        (60, 60_000),
        (timedelta(milliseconds=10**13 - 1), 10**13 - 1),
    ],
)
def test_a_ttl_is_rounded_up(ttl, ms):
    assert ttl_ms_of(ttl) == ms


@pytest.mark.parametrize("ttl", [0, timedelta(), -1e-9, timedelta(days=-1), math.nan, math.inf])
def test_a_ttl_that_is_not_positive_and_finite_is_refused(absent, ttl):
    with pytest.raises(ValueError, match="ttl"):
        absent.expire(ttl)
    with pytest.raises(ValueError, match="ttl"):
        absent.set(1, create=CreateIfMissing(ttl=ttl))


@pytest.mark.parametrize("ttl", [True, False, "60", datetime.now(UTC), np.timedelta64(1, "ns")])
def test_a_ttl_that_is_no_duration_is_refused(absent, ttl):
    with pytest.raises(TypeError, match="ttl"):
        absent.create(9, ttl=ttl)


def test_the_expiry_is_a_datetime(absent):
    ttl, rounding = timedelta(days=30), timedelta(milliseconds=1)
    before = datetime.now(UTC)
    info = absent.create(9, ttl=ttl)
    assert before - rounding <= info.expire_time - ttl <= datetime.now(UTC) + rounding
    assert absent.expire(None).expire_time is None


def test_an_info_that_expires_can_be_built_compared_and_serialized(absent):
    info = absent.create(9, ttl=3600)
    assert info == nthbit.BitmapInfo(absent.name, 9, 0, info.version, info.memory_bytes)
    copy = nthbit.BitmapInfo(**json.loads(json.dumps(dataclasses.asdict(info))))
    assert copy.expire_time == info.expire_time


def test_create_is_a_bool_or_settings(absent):
    with pytest.raises(TypeError, match="create"):
        absent.set(1, create=100)
    with pytest.raises(ValueError, match="size"):
        absent.set(1, create=CreateIfMissing(0))
    with pytest.raises(nthbit.NotFoundError):
        absent.set(1, create=False)
    assert absent.set(1, create=True) is False
    assert absent.info().size == 2**63 - 1


def test_create_is_refused_where_it_means_nothing(client, bits):
    with pytest.raises(TypeError, match="create"):
        bits.get(1, create=True)
    with pytest.raises(TypeError, match="create"):
        bits.resize(9, create=True)
    with pytest.raises(TypeError, match="create"):
        client.combine(bits, destination=bits.name, create=True)


def test_a_transaction_gives_versions_and_leaves_its_batches_alone(client, absent):
    flip = Batch().flip([1])
    first, second = client.transact(NamedBatch(absent.name, flip, create=True) for _ in range(2))
    assert (first[0].tolist(), second[0].tolist()) == ([True], [False])
    assert first.version == second.version == absent.info().version
    absent.delete()
    with pytest.raises(nthbit.NotFoundError):
        absent.run(flip)


def test_a_transaction_refuses_what_belongs_to_a_batch(client, bits):
    with pytest.raises(TypeError, match="if_version"):
        client.transact([NamedBatch(bits.name, Batch().flip([1]))], if_version=1)
    with pytest.raises(TypeError, match="NamedBatch"):
        client.transact([(bits.name, Batch().flip([1]))])
