// What the conformance suite cannot ask of every language, against a real server.

import { deepEqual, equal, ok, rejects, throws } from "node:assert/strict";
import { test } from "node:test";

import { InterceptingCall, type Interceptor } from "@grpc/grpc-js";
import { Batch, type Chunk, Client, Code } from "@nthbit/client";

import { collect, connect, fresh, serverAddress } from "./support.js";

test("a value that is not exactly a position is refused", async (t) => {
  const { bitmap } = await fresh(t, 2n ** 63n - 1n);
  for (const bad of [2 ** 53, NaN, Infinity, -1, 0.5, -1n, 2n ** 64n]) {
    await rejects(bitmap.setMany([1, bad]), { name: "RangeError", message: /^positions\[1\] is/ });
  }
  await rejects(bitmap.setMany(BigInt64Array.of(-1n)), RangeError);
  await rejects(bitmap.setMany(Float64Array.of(1.5)), RangeError);
  for (const bad of ["1", null, undefined, true])
    await rejects(bitmap.set(bad as never), TypeError);
  for (const bad of [5, "", { length: 1 }]) await rejects(bitmap.setMany(bad as never), TypeError);
  await rejects(bitmap.fill("set", { end: null as never }), TypeError);
  await rejects(bitmap.fill("toString" as never), TypeError);
  equal(await bitmap.count(), 0n);
});

test("bad settings are refused, and a token stays out of the message", () => {
  const address = serverAddress();
  throws(() => new Client([]), TypeError);
  throws(() => new Client(address, { timeoutMs: NaN }), RangeError);
  throws(() => new Client(address, { tls: { ca: "ca.crt" } }), /not paths/);
  throws(() => new Client(address, { token: "secret\n" }), /^TypeError: the token must be ASCII/);
  throws(() => new Client(address).bitmap("\ud800"), /well-formed/);
});

test("a call copies the part of an array that it is given", async (t) => {
  const { bitmap } = await fresh(t, 100);
  const positions = BigUint64Array.of(1n, 2n, 3n);
  const flipped = bitmap.flipMany(positions.subarray(1));
  positions.fill(9n);
  await flipped;
  deepEqual(await collect(bitmap.scanAll()), [2n, 3n]);
});

test("the version of a read guards a write", async (t) => {
  const { bitmap } = await fresh(t, 100);
  let ifVersion = 0n;
  await bitmap.getMany(new BigUint64Array(300_000), { onVersion: (seen) => (ifVersion = seen) });
  let made = 0n;
  await bitmap.flip(1, { ifVersion, onVersion: (version) => (made = version) });
  equal(made, (await bitmap.info({ timeoutMs: Infinity })).version);
  await rejects(bitmap.flip(1, { ifVersion }), { code: Code.ABORTED, reason: "VERSION_MISMATCH" });
});

test("a long read leaves its argument alone, and names the part that fails", async (t) => {
  const { bitmap } = await fresh(t, 300_000);
  await bitmap.fill("set");
  const positions = new BigUint64Array(300_000).map((_, i) => BigInt((i * 7919) % 300_000));
  const ranks = await bitmap.rankMany(positions);
  ok(ranks.every((rank, i) => rank - 1n === positions[i]));
  positions[20_000] = 300_000n;
  await rejects(bitmap.rankMany(positions), /from value 16384: .*\[3616\] is 300000/);
});

test("a non-atomic write stops at the part that fails", async (t) => {
  const { bitmap } = await fresh(t, 600_000);
  const positions = new BigUint64Array(600_000).map((_, i) => BigInt(i));
  await rejects(bitmap.setNonAtomic([...positions, -1]), RangeError);
  await rejects(bitmap.setNonAtomic(positions, { ifVersion: 1 } as never), TypeError);
  equal(await bitmap.count(), 0n);
  positions[300_000] = 600_000n;
  await rejects(bitmap.setNonAtomic(positions), { applied: 262_144, code: Code.OUT_OF_RANGE });
  equal(await bitmap.count(), 262_144n);
});

test("a scan skips only on its first page", async (t) => {
  const { bitmap } = await fresh(t, 6);
  await bitmap.fill("set");
  deepEqual(await collect(bitmap.scanAll({ skip: 1, pageSize: 2 })), [1n, 2n, 3n, 4n, 5n]);
  const descending = bitmap.scanAll({ skip: 1, pageSize: 2, reverse: true });
  deepEqual(await collect(descending), [4n, 3n, 2n, 1n, 0n]);
});

test("a stream's next batch may wait for the last outcome", async (t) => {
  const { client, bitmap } = await fresh(t, 100);
  let answered: (() => void) | undefined;
  async function* claims() {
    for (let i = 0; i < 3; i++) {
      const outcome = new Promise<void>((resolve) => (answered = resolve));
      yield { name: bitmap.name, batch: new Batch().claim(1) };
      await outcome;
    }
  }
  for await (const outcome of client.stream(claims())) {
    ok(outcome.ok);
    answered?.();
  }
  equal(await bitmap.count(), 3n);
});

test("a stream gives the outcomes of what it sent before its source throws", async (t) => {
  const { client, bitmap } = await fresh(t, 100);
  function* requests() {
    yield { name: bitmap.name, batch: new Batch().flip(new BigUint64Array(600_000)) };
    yield { name: bitmap.name, batch: new Batch().flip([1]) };
    throw new Error("no more");
  }
  const seen: unknown[] = [];
  await rejects(async () => {
    for await (const each of client.stream(requests())) {
      seen.push(each.ok ? each.results : each.error.reason);
    }
  }, /no more/);
  deepEqual(seen, ["LIMIT_EXCEEDED", [[true]]]);
});

test("long plain bits go in and come out, and an export is read once", async (t) => {
  const { client, bitmap } = await fresh(t, 1);
  const data = new Uint8Array(5 << 20).map((_, i) => i % 251);
  const { ones } = await bitmap.import([{ kind: "bits", begin: 64, data }], { replace: true });
  const byte = 5_000_000;
  const positions = Array.from({ length: 8 }, (_, bit) => 64 + 8 * byte + bit);
  deepEqual(
    await bitmap.getMany(positions),
    positions.map((_, bit) => (((byte % 251) >> bit) & 1) === 1),
  );
  const exported = await bitmap.export();
  const copy = await client.bitmap(`${bitmap.name} 2`).import(exported);
  equal(await client.combine("and", [bitmap.name, copy.name]), ones);
  await rejects(collect(exported), /only once/);
});

test("an import whose chunks throw changes nothing", async (t) => {
  const { bitmap } = await fresh(t, 100);
  function* chunks(): Generator<Chunk> {
    yield { kind: "run", begin: 0, end: 5 };
    throw new Error("the file broke");
  }
  await rejects(bitmap.import(chunks, { replace: true }), /the file broke/);
  equal(await bitmap.count(), 0n);
});

test("an error has the stack of its own caller", async (t) => {
  const { client } = await fresh(t, 1);
  const missing = client.bitmap("typescript: missing");
  async function firstHandler() {
    await missing.rank(0);
  }
  async function secondHandler() {
    await missing.rank(1);
  }
  async function unmergedHandler() {
    await missing.scan();
  }
  await Promise.all(
    [firstHandler, secondHandler, unmergedHandler].map((handler) =>
      rejects(handler(), { reason: "BITMAP_NOT_FOUND", stack: new RegExp(handler.name) }),
    ),
  );
});

test("interceptors see the shared stream, or each call if merging is off", async (t) => {
  for (const [merge, expected] of [
    [true, ["MultiplexBatches"]],
    [false, ["Rank", "Rank"]],
  ] as const) {
    const seen: unknown[] = [];
    const record: Interceptor = (options, next) => {
      seen.push(options.method_definition.path.split("/").at(-1));
      return new InterceptingCall(next(options));
    };
    const client = connect(t, serverAddress(), { merge, interceptors: [record] });
    const missing = client.bitmap("typescript: missing");
    await Promise.all([0, 1].map((i) => rejects(missing.rank(i), { code: Code.NOT_FOUND })));
    deepEqual(seen, expected);
  }
});

test("an interceptor that throws fails the call", async (t) => {
  const fail = () => {
    throw new Error("no credentials");
  };
  const atSend: Interceptor = (options, next) =>
    new InterceptingCall(next(options), { sendMessage: fail });
  for (const interceptor of [fail, atSend]) {
    const client = connect(t, serverAddress(), { interceptors: [interceptor] });
    await rejects(client.bitmap("typescript: missing").rank(0), /no credentials/);
  }
});

test("channel options reach gRPC", async (t) => {
  const channelOptions = { "grpc.max_receive_message_length": 1000 };
  const { bitmap } = await fresh(t, 1, { channelOptions });
  equal((await bitmap.rankMany(new BigUint64Array(100))).length, 100);
  await rejects(bitmap.rankMany(new BigUint64Array(200)), { code: Code.RESOURCE_EXHAUSTED });
});
