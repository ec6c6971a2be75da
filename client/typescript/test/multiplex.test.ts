// What merged calls put on the wire, and what they do when a scripted server fails them.

import { deepEqual, equal, ok, rejects } from "node:assert/strict";
import { EventEmitter, once } from "node:events";
import { test } from "node:test";
import { setImmediate as nextTurn } from "node:timers/promises";

import { Code } from "@nthbit/client";

import type { BatchRequest } from "../src/gen/nthbit/v1/bitmap_service_pb.js";
import { unpack } from "../src/values.js";
import { connect, outcomes, type PeerOf, rpc, scripted, scriptedServer } from "./support.js";

type Stream = PeerOf<"multiplexBatches">;

function positionsOf({ operations }: BatchRequest): number[] {
  const kind = operations[0]?.kind;
  return kind?.case === "flip" ? Array.from(unpack(kind.value.positions), Number) : [];
}

/** Says that each flip made a one. */
function replyTo(batch: BatchRequest) {
  const values = [Uint8Array.from(positionsOf(batch), () => 1)];
  return { results: [{ kind: { case: "flip" as const, value: { values } } }] };
}

/** Answers every batch so far. The client ignores those that were already answered. */
function answerAll(peer: Stream) {
  const answers = peer.seen
    .flatMap(({ batches }) => batches)
    .map((batch, i) => {
      return { number: BigInt(i), outcome: { case: "batch" as const, value: replyTo(batch) } };
    });
  peer.reply({ answers, messagesStarted: BigInt(peer.seen.length) });
}

function answerBatch(peer: PeerOf<"batch">) {
  for (const batch of peer.seen) peer.reply(replyTo(batch));
  peer.end();
}

function lose(peer: Stream) {
  peer.end(Code.UNAVAILABLE);
}

/** A script that answers nothing, and a way to wait for its next request. */
function silence() {
  const events = new EventEmitter();
  return {
    script: (peer: unknown) => void events.emit("request", peer),
    next: async () => (await once(events, "request"))[0] as Stream,
  };
}

test("the calls of one turn share a message, with a batch for each bitmap", async (t) => {
  const { address, calls } = await scripted(t, rpc.multiplexBatches, answerAll);
  const client = connect(t, address);
  await Promise.all(["a", "b", "a"].map((name, i) => client.bitmap(name).flip(i)));
  equal(calls.flat().length, 1);
  const batches = calls[0]?.[0]?.batches ?? [];
  deepEqual(batches.map(positionsOf), [[0, 2], [1]]);
  ok(batches.every(({ merged, requestId }) => merged && requestId));
});

test("a message holds at most 4,096 batches", async (t) => {
  const { address, calls } = await scripted(t, rpc.multiplexBatches, answerAll);
  const client = connect(t, address);
  await Promise.all(Array.from({ length: 4_097 }, (_, i) => client.bitmap(`${i}`).flip(0)));
  deepEqual(
    calls.flat().map(({ batches }) => batches.length),
    [4_096, 1],
  );
});

test("calls queue behind two unstarted messages, and may leave the queue", async (t) => {
  const { script, next } = silence();
  const { address, calls } = await scripted(t, rpc.multiplexBatches, script);
  const bitmap = connect(t, address).bitmap("b");
  const flips = [bitmap.flip(0)];
  await next();
  flips.push(bitmap.flip(1));
  const peer = await next();
  const stop = new AbortController();
  const aborted = rejects(bitmap.flip(2, { signal: stop.signal }), { code: Code.CANCELLED });
  flips.push(bitmap.flip(3));
  await nextTurn();
  stop.abort();
  await aborted;
  await rejects(bitmap.flip(4, { timeoutMs: 20 }), { code: Code.DEADLINE_EXCEEDED });
  flips.push(bitmap.flip(5));
  peer.reply({ messagesStarted: 1n });
  answerAll(await next());
  await Promise.all(flips);
  deepEqual(
    calls.flat().flatMap(({ batches }) => batches.map(positionsOf)),
    [[0], [1], [3, 5]],
  );
});

test("a call that ends after it is sent leaves the others their answers", async (t) => {
  const { script, next } = silence();
  const { address } = await scripted(t, rpc.multiplexBatches, script);
  const bitmap = connect(t, address).bitmap("b");
  const stop = new AbortController();
  const flips = outcomes([bitmap.flip(0, { signal: stop.signal }), bitmap.flip(1)]);
  const peer = await next();
  stop.abort();
  answerAll(peer);
  deepEqual(await flips, [Code.CANCELLED, true]);
});

test("a lost or unavailable batch goes through Batch, unchanged but for its age", async (t) => {
  const unavailable = (peer: Stream) => {
    const value = { code: Code.UNAVAILABLE, reason: "NOT_SERVING" };
    peer.reply({ answers: [{ outcome: { case: "error", value } }], messagesStarted: 1n });
  };
  for (const fault of [lose, unavailable]) {
    const { address, script } = await scriptedServer(t);
    const streams = script(rpc.multiplexBatches, fault);
    const retries = script(rpc.batch, answerBatch);
    const bitmap = connect(t, address).bitmap("b");
    deepEqual(await Promise.all([bitmap.flip(0), bitmap.flip(1)]), [true, true]);
    const retry = retries[0]?.[0];
    ok(retry?.requestId && retry.requestAgeMs > 0n);
    deepEqual({ ...retry, requestAgeMs: 0n }, streams[0]?.[0]?.batches[0]);
  }
});

test("without retries, a lost batch is an error", async (t) => {
  const { address, script } = await scriptedServer(t);
  script(rpc.multiplexBatches, lose);
  const retries = script(rpc.batch, answerBatch);
  const bitmap = connect(t, address, { retry: false }).bitmap("b");
  await rejects(bitmap.flip(0), { code: Code.UNAVAILABLE });
  deepEqual(retries, []);
});

test("a refusal stands, unless the stream was accepted and so may have run the write", async (t) => {
  const refuse = (peer: Pick<Stream, "end">) => {
    peer.end(Code.PERMISSION_DENIED, "NOT_ALLOWED");
  };
  const { address, script } = await scriptedServer(t);
  script(rpc.multiplexBatches, refuse, (peer) => {
    peer.reply({ messagesStarted: 1n });
    refuse(peer);
  });
  script(rpc.flip, refuse);
  script(rpc.batch, refuse);
  await rejects(connect(t, address).bitmap("b").flip(0), { reason: "NOT_ALLOWED" });
  await rejects(connect(t, address).bitmap("b").flip(0), { code: Code.UNAVAILABLE });
});

test("an old server gets each call alone, and is asked for the stream only once", async (t) => {
  const { address, script } = await scriptedServer(t);
  const streams = script(rpc.multiplexBatches, (peer) => {
    peer.end(Code.UNIMPLEMENTED);
  });
  const answerFlip = (peer: Pick<Stream, "end"> & { reply(values: object): void }) => {
    peer.reply({ values: [Uint8Array.of(0)] });
    peer.end();
  };
  const flips = script(rpc.flip, answerFlip, answerFlip, answerFlip);
  const bitmap = connect(t, address, { retry: false }).bitmap("b");
  const first = Promise.all([bitmap.flip(0), bitmap.flip(1)]);
  // The clock stands still, so that the pause in merging cannot run out on a slow machine.
  const now = performance.now();
  t.mock.method(performance, "now", () => now);
  deepEqual(await first, [false, false]);
  equal(await bitmap.flip(2), false);
  deepEqual([streams.length, flips.length], [1, 3]);
});

test("a call that times out moves the client to the next address", async (t) => {
  const { script, next } = silence();
  const silent = await scripted(t, rpc.multiplexBatches, script);
  const sound = await scripted(t, rpc.multiplexBatches, answerAll);
  const bitmap = connect(t, [silent.address, sound.address]).bitmap("b");
  const held = bitmap.flip(0);
  const peer = await next();
  // The clock stands still until the server has the call, so that it cannot expire in the queue.
  const now = performance.now();
  const clock = t.mock.method(performance, "now", () => now);
  const late = rejects(bitmap.flip(1, { timeoutMs: 20 }), { code: Code.DEADLINE_EXCEEDED });
  await next();
  clock.mock.restore();
  await late;
  equal(await bitmap.flip(2), true);
  deepEqual(sound.calls[0]?.[0]?.batches.map(positionsOf), [[2]]);
  answerAll(peer);
  equal(await held, true);
});

test("closing the client fails the calls that are sent or queued", async (t) => {
  const { script, next } = silence();
  const client = connect(t, (await scripted(t, rpc.multiplexBatches, script)).address);
  const bitmap = client.bitmap("b");
  const sent = bitmap.flip(0);
  await next();
  const queued = bitmap.flip(1);
  client.close();
  deepEqual(await outcomes([sent, queued, bitmap.flip(2)]), Array(3).fill(Code.CANCELLED));
});

test("calls share a batch only if their create is the same, and a retry keeps it", async (t) => {
  const { address, script } = await scriptedServer(t);
  const streams = script(rpc.multiplexBatches, lose);
  const retries = script(rpc.batch, answerBatch, answerBatch, answerBatch, answerBatch);
  const bitmap = connect(t, address).bitmap("b");
  const creates = [undefined, {}, { size: 9 }, { size: 9n }, { size: 9, ttlMs: 5 }, { size: 0 }];
  await Promise.all(creates.map((create, i) => bitmap.flip(i, { create })));
  for (const batches of [streams.flat().flatMap((message) => message.batches), retries.flat()]) {
    const sent = batches.map((each) => [positionsOf(each), each.create?.size, each.create?.ttlMs]);
    deepEqual(sent.sort(), [
      [[0], undefined, undefined],
      [[1, 5], 0n, 0n],
      [[2, 3], 9n, 0n],
      [[4], 9n, 5n],
    ]);
  }
});
