import { deepEqual, equal, rejects } from "node:assert/strict";
import { test } from "node:test";

import { connect, fresh, type PeerOf, rpc, scripted } from "./support.js";

/** Answers as a server whose clock stands at the start of 1970. */
function atEpoch(peer: PeerOf<"expireBitmap">) {
  peer.reply({ bitmap: { expireTimeMs: peer.seen[0]?.ttlMs } });
  peer.end();
}

test("a time to live is rounded up, and never leaves no expireTime", async (t) => {
  const { address } = await scripted(t, rpc.expireBitmap, atEpoch, atEpoch, atEpoch, atEpoch);
  const bitmap = connect(t, address).bitmap("b");
  deepEqual((await bitmap.expire(0.001)).expireTime, new Date(1));
  deepEqual((await bitmap.expire(1)).expireTime, new Date(1));
  deepEqual((await bitmap.expire(1.2)).expireTime, new Date(2));
  const never = await bitmap.expire("never");
  deepEqual(never, { name: "", size: 0n, ones: 0n, version: 0n, memoryBytes: 0n });
});

test("a time to live that is not a positive number is refused", async (t) => {
  const { client, bitmap } = await fresh(t, 9);
  const before = await bitmap.info();
  for (const ttlMs of [0, -0.5, NaN, Infinity, null as never]) {
    await rejects(bitmap.expire(ttlMs), RangeError);
    await rejects(bitmap.create(9, { ttlMs }), RangeError);
    await rejects(bitmap.set(1, { create: { ttlMs } }), RangeError);
    await rejects(bitmap.setMany([1], { create: { ttlMs } }), RangeError);
    await rejects(bitmap.import([], { replace: true, ttlMs }), RangeError);
    const destination = bitmap.name;
    await rejects(client.combine("or", [bitmap.name], { destination, ttlMs }), RangeError);
  }
  await rejects(bitmap.expire(undefined as never), RangeError);
  await rejects(bitmap.set(1, { create: false as never }), TypeError);
  equal((await bitmap.info()).version, before.version);
});
