// Merged calls against a real server.

import { deepEqual, equal, ok, rejects } from "node:assert/strict";
import { execFile } from "node:child_process";
import { getEventListeners } from "node:events";
import { test } from "node:test";
import { promisify } from "node:util";

import { Code } from "@nthbit/client";

import { collect, fresh, outcomes, serverAddress } from "./support.js";

test("each merged call has its own answer or error", async (t) => {
  const { bitmap } = await fresh(t, 10);
  const flips = [10, 2, 11, 2, 5, -1].map((position) => bitmap.flip(position));
  const past = "POSITION_OUT_OF_RANGE";
  deepEqual(await outcomes(flips), [past, true, past, false, true, "RangeError"]);
  const reads = [
    ...[bitmap.rank(9), bitmap.rank(9, { zeros: true }), bitmap.get(5)],
    ...[bitmap.select(1), bitmap.select(0), bitmap.select(5, { zeros: true })],
    ...[bitmap.count(), bitmap.count({ end: 5 }), bitmap.count({ end: -1 })],
  ];
  const expected = [1n, 9n, true, "INDEX_OUT_OF_RANGE", 5n, 6n, 1n, 0n, "RangeError"];
  deepEqual(await outcomes(reads), expected);
  await rejects(bitmap.rank(77), /: positions\[0\] is 77/);
});

test("merged claims share the zeros that are left", async (t) => {
  const { bitmap } = await fresh(t, 3);
  const claims = [bitmap.claim(1), bitmap.claim(1n), bitmap.claim(1), bitmap.claim(1)];
  const positions = [0n, 1n, 2n].map((position) => BigUint64Array.of(position));
  deepEqual(await outcomes(claims), [...positions, "NOT_ENOUGH_ZEROS"]);
});

test("a name that is too long for any message fails no other call", async (t) => {
  const { client, bitmap } = await fresh(t, 1);
  const [long, good] = await outcomes([client.bitmap("n".repeat(5 << 20)).get(0), bitmap.get(0)]);
  equal(long, Code.RESOURCE_EXHAUSTED);
  equal(good, false);
});

test("a call that ends before it is sent is not applied", async (t) => {
  const { bitmap } = await fresh(t, 10);
  const stop = new AbortController();
  const kept = new AbortController();
  const calls = outcomes([
    bitmap.set(1, { signal: stop.signal }),
    bitmap.set(2, { signal: kept.signal }),
    bitmap.set(3, { timeoutMs: 0 }),
    bitmap.flip(4, { signal: stop.signal }),
  ]);
  stop.abort();
  deepEqual(await calls, [Code.CANCELLED, false, Code.DEADLINE_EXCEEDED, Code.CANCELLED]);
  deepEqual(await collect(bitmap.scanAll()), [2n]);
  deepEqual(getEventListeners(kept.signal, "abort"), []);
});

test("calls past the bound are refused, and not applied", async (t) => {
  const bound = 65_536;
  const { bitmap } = await fresh(t, bound + 1);
  const calls = Array.from({ length: bound }, (_, i) => bitmap.set(i));
  await rejects(bitmap.set(bound), { code: Code.RESOURCE_EXHAUSTED, reason: "OVERLOADED" });
  await Promise.all(calls);
  equal(await bitmap.count(), BigInt(bound));
  equal(await bitmap.set(bound), false);
});

test("a merged read gives its version, and a write that asks for one has its own", async (t) => {
  const { bitmap } = await fresh(t, 10);
  const versions: bigint[] = [];
  const onVersion = (version: bigint) => versions.push(version);
  await Promise.all([bitmap.set(1, { onVersion }), bitmap.set(2, { onVersion })]);
  ok(versions[0] !== versions[1]);
  await bitmap.get(1, { onVersion });
  equal(versions[2], (await bitmap.info()).version);
});

test("a process that never closes its client exits, but not before its answers", async (t) => {
  const { bitmap } = await fresh(t, 10);
  const program = `
    const { Client } = require("@nthbit/client");
    const bitmap = new Client(process.argv[1]).bitmap(process.argv[2]);
    bitmap.set(3).then(() => bitmap.rank(9)).then((rank) => console.log(String(rank)));`;
  const words = ["--input-type=commonjs", "--eval", program, serverAddress(), bitmap.name];
  const { stdout } = await promisify(execFile)(process.execPath, words, { timeout: 120_000 });
  equal(stdout, "1\n");
});
