"""Operators, flattening, and the calls that take an expression."""

import asyncio
import functools
import operator
import pickle

import numpy as np
import pytest

import nthbit
from nthbit import Batch, Expression

OPERATORS = [operator.or_, operator.and_, operator.xor, operator.sub]
ONES = {"x": {1, 2, 3, 7}, "y": {3, 4, 7, 15}, "z": {2, 7, 9, 15}}


@pytest.fixture
def xyz(client, absent):
    handles = [client.bitmap(absent.name + name) for name in ONES]
    for handle, ones in zip(handles, ONES.values(), strict=True):
        handle.set_many(ones, create=nthbit.CreateIfMissing(20))
    return handles


@pytest.mark.parametrize("outer", OPERATORS)
@pytest.mark.parametrize("inner", OPERATORS)
def test_operators_mean_what_they_do_on_sets(client, xyz, outer, inner):
    for shape in (lambda x, y, z: outer(inner(x, y), z), lambda x, y, z: outer(x, inner(y, z))):
        assert set(client.view(shape(*xyz)).scan_all()) == shape(*ONES.values())


@pytest.mark.parametrize("join", OPERATORS)
def test_either_side_may_be_a_name_a_handle_or_a_view(client, join):
    x, y = client.bitmap("x"), client.view("y")
    expected = join(Expression.of("x"), Expression.of("y"))
    assert join(x, y) == join("x", y) == join(x, "y") == expected != join(y, x)
    with pytest.raises(TypeError, match="unsupported operand"):
        join(x, 1)


@pytest.mark.parametrize("join", OPERATORS)
def test_a_chain_is_one_level(client, xyz, join):
    chain = functools.reduce(join, xyz * 341 + xyz[:1])
    sets = [*ONES.values()] * 341 + [ONES["x"]]
    assert set(client.view(chain).scan_all()) == functools.reduce(join, sets)


def test_a_chain_from_the_right_is_one_level_too():
    names = [f"n{number}" for number in range(500)]
    chain = functools.reduce(lambda rest, name: name | rest, names, Expression.of("last"))
    assert chain == Expression.combine("or", [*reversed(names), "last"])


@pytest.mark.parametrize("grow", [lambda e: e | "a", lambda e: "a" - e, lambda e: e ^ e])
def test_growth_ends_at_a_limit(grow):
    with pytest.raises(nthbit.InvalidArgumentError, match=r"^LIMIT_EXCEEDED"):
        functools.reduce(lambda expression, _: grow(expression), range(1024), Expression.of("a"))


def test_an_expression_is_a_value():
    base = Expression.of("a") | "b"
    whole = Expression.at_least(2, [base | "c", base, Expression.range(0, 9)])
    text = "<Expression at_least(2, or('a', 'b', 'c'), or('a', 'b'), range(0, 9))>"
    assert repr(whole) == text
    assert {whole} == {pickle.loads(pickle.dumps(whole))}


def test_one_name_is_not_a_list_of_names(client):
    for call in (Expression.combine, client.combine):
        with pytest.raises(TypeError, match="one string"):
            call("or", "ab")
    with pytest.raises(TypeError, match="one string"):
        client.count_each("ab")


def test_combine_takes_an_expression_or_sources(client, xyz):
    x, y, _ = xyz
    with pytest.raises(TypeError, match="by keyword"):
        client.combine(x | y, x.name)
    with pytest.raises(TypeError, match="sources"):
        client.combine("or")
    assert client.combine(y, destination=x.name) == 4
    assert set(x.scan_all()) == ONES["y"]


@pytest.mark.parametrize("arguments", [{}, {"names": [], "prefix": ""}])
def test_count_each_takes_names_or_a_prefix(client, arguments):
    with pytest.raises(TypeError, match="either"):
        client.count_each(**arguments)


def test_count_each_keeps_the_order_of_its_counts(client, xyz):
    x, y, z = xyz
    result = client.count_each((one.name for one in xyz), filter=z, allow_stale=True)
    assert [*result.counts.items()] == [(z.name, 4), (x.name, 2), (y.name, 2)]


def test_a_view_only_reads(client, xyz):
    view = client.view(xyz[0])
    assert not hasattr(view, "flip")
    with pytest.raises(TypeError, match="if_version"):
        view.count(if_version=1)
    with pytest.raises(nthbit.InvalidArgumentError, match=r"^LIMIT_EXCEEDED"):
        view.get_many(np.zeros(262_145, np.int64))


def test_a_view_under_asyncio(address, xyz):
    async def main():
        async with nthbit.AsyncClient(address) as client:
            view = client.view(client.bitmap(xyz[0].name) ^ xyz[1])
            pages = view.scan_pages(page_size=3, allow_stale=True)
            assert [page.tolist() async for page in pages] == [[1, 2, 4], [15]]
            result = await view.run(Batch().count())
            assert ([*result], result.size) == ([4], 20)

    asyncio.run(main())
