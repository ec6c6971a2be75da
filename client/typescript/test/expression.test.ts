// Expressions, views and the calls on several bitmaps.

import { deepEqual, equal, ok, rejects, throws } from "node:assert/strict";
import { test } from "node:test";

import { Batch, Code, Expression } from "@nthbit/client";

import { collect, connect, fresh, rpc, scripted, serverAddress } from "./support.js";

const at = (position: number) => Expression.range(position, position + 1);

test("a chain of one operation is one level", async (t) => {
  const client = connect(t, serverAddress());
  const count = (first: Expression, next: (chain: Expression, i: number) => Expression) => {
    const others = Array.from({ length: 1023 }, (_, i) => i + 1);
    return client.view(others.reduce(next, first)).count();
  };
  equal(await count(at(0), (chain, i) => chain.or(at(i))), 1024n);
  equal(await count(at(0), (chain, i) => at(i).or(chain)), 1024n);
  equal(await count(at(0), (chain, i) => chain.xor(at(i >> 1))), 0n);
  const all = Expression.range(0, 2000);
  equal(await count(all, (chain, i) => chain.and(Expression.range(i, 2000))), 977n);
  equal(await count(all, (chain, i) => chain.andNot(at(i))), 977n);
});

test("flattening keeps the meaning and the operands", async (t) => {
  const client = connect(t, serverAddress());
  const ones = (expression: Expression) => collect(client.view(expression).scanAll());
  const inner = Expression.range(1, 4).andNot(at(2));
  deepEqual(await ones(Expression.range(0, 4).andNot(inner)), [0n, 2n]);
  const shared = at(0).or(at(1));
  const [first, second] = [shared.or(at(2)), shared.or(at(3))];
  deepEqual(await ones(first), [0n, 1n, 2n]);
  deepEqual(await ones(second), [0n, 1n, 3n]);
});

test("an expression cannot be built past the limits, or of bad operands", () => {
  const limit = { reason: "LIMIT_EXCEEDED" };
  const grow = (next: (expression: Expression) => Expression) => () =>
    Array.from({ length: 100_000 }).reduce(next, at(0));
  throws(
    grow((deep) => Expression.atLeast(1, [deep])),
    limit,
  );
  throws(
    grow((doubled) => doubled.or(doubled)),
    limit,
  );
  throws(() => Expression.join("or", new Array<string>(300_000).fill("a")), limit);
  throws(() => Expression.join("and", []), RangeError);
  throws(() => Expression.atLeast(1.5, ["a"]), RangeError);
  for (const bad of ["\ud800", 5, ["a"], undefined])
    throws(() => at(0).or(bad as never), TypeError);
});

test("a long read of a view is split, and names the part that fails", async (t) => {
  const { client, bitmap } = await fresh(t, 300_000);
  await bitmap.fill("set");
  const view = client.view(Expression.of(bitmap).or("typescript: missing"), {
    missingIsEmpty: true,
  });
  const indexes = new BigUint64Array(300_000).map((_, i) => BigInt(i));
  deepEqual(await view.selectMany(indexes), indexes);
  indexes[262_145] = 300_000n;
  await rejects(view.getMany(indexes), /from value 262144: .*\[1\] is 300000/);
});

test("a view passes allowStale on", async (t) => {
  const { address, calls } = await scripted(t, rpc.query, (peer) => {
    peer.reply({ results: [{ kind: { case: "count", value: { count: 7n } } }] });
    peer.end();
  });
  equal(await connect(t, address).view("b").count({ allowStale: true }), 7n);
  ok(calls[0]?.[0]?.allowStale);
});

test("no names are no bitmaps, but an empty prefix is all", async (t) => {
  const { client, bitmap } = await fresh(t, 2 ** 40);
  await bitmap.set(2 ** 40 - 1);
  const filter = at(2 ** 40 - 1);
  deepEqual(await client.countEach([], { filter }), { counts: [], more: false });
  const { counts } = await client.countEach({ prefix: "" }, { filter });
  deepEqual(counts, [{ name: bitmap.name, count: 1n }]);
  for (const bad of [{}, "b"]) await rejects(client.countEach(bad as never), TypeError);
});

test("a transaction's results have the types of its operations", async (t) => {
  const { client, bitmap } = await fresh(t, 9);
  const [first, second] = await client.transact([
    { name: bitmap.name, batch: new Batch().flip([1]) },
    { name: bitmap.name, batch: new Batch().count() },
  ]);
  const typed: [boolean[], bigint] = [first.results[0], second.results[0]];
  deepEqual(typed, [[true], 1n]);
  equal(first.version, (await bitmap.info()).version);
});

test("a transaction is refused for a misplaced option, or for its whole size", async (t) => {
  const { address, calls } = await scripted(t, rpc.transact);
  const client = connect(t, address);
  const one = { name: "b", batch: new Batch().set(new BigUint64Array(200_000)) };
  await rejects(client.transact([one], { ifVersion: 1 } as never), TypeError);
  await rejects(client.transact([{ ...one, requestId: "a" }]), TypeError);
  await rejects(client.transact([one, one, one]), { code: Code.INVALID_ARGUMENT });
  equal(calls.length, 0);
});
