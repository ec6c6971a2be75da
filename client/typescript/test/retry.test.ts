import { deepEqual, equal, ok, rejects } from "node:assert/strict";
import { once } from "node:events";
import { type AddressInfo, createServer } from "node:net";
import { test, type TestContext } from "node:test";

import { Batch, type Chunk, Code, type StreamOutcome } from "@nthbit/client";

import { collect, connect, type PeerOf, rpc, scripted } from "./support.js";

/** The scripts here answer each call's own RPC. */
const unmerged = (t: TestContext, addresses: string | string[]) =>
  connect(t, addresses, { merge: false });

const fail = (code: Code, reason?: string) => (peer: Pick<PeerOf<"flip">, "end">) => {
  peer.end(code, reason);
};
const lost = fail(Code.UNAVAILABLE);
const overloaded = fail(Code.RESOURCE_EXHAUSTED, "OVERLOADED");
const notAllowed = fail(Code.PERMISSION_DENIED, "NOT_ALLOWED");

function flipped(peer: PeerOf<"flip">) {
  peer.reply({ values: [Uint8Array.of(1)] });
  peer.end();
}

function answer(peer: PeerOf<"streamBatches">) {
  peer.reply({ outcome: { case: "batch", value: {} } });
}

const flips = (...names: string[]) => names.map((name) => ({ name, batch: new Batch().flip([0]) }));
const codes = (outcomes: StreamOutcome[]) => outcomes.map((o) => (o.ok ? Code.OK : o.error.code));

/** A port that takes connections, and then drops them or says nothing. */
async function notGrpc(t: TestContext, drop: boolean): Promise<string> {
  const server = createServer((socket) => {
    if (drop) socket.destroy();
    t.after(() => socket.destroy());
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  t.after(() => server.close());
  return `127.0.0.1:${(server.address() as AddressInfo).port}`;
}

test("a write in doubt goes again with its id and an age, even past an overload", async (t) => {
  const { address, calls } = await scripted(t, rpc.flip, fail(Code.CANCELLED), overloaded, flipped);
  equal(await unmerged(t, address).bitmap("b").flip(1), true);
  const [first, second, third] = calls.flat();
  ok(first?.requestId && second && third);
  deepEqual([second.requestId, third.requestId], [first.requestId, first.requestId]);
  equal(first.requestAgeMs, 0n);
  ok(second.requestAgeMs >= 1n && third.requestAgeMs > second.requestAgeMs);
});

test("a refusal stands, unless an earlier attempt of a write is in doubt", async (t) => {
  const writes = await scripted(t, rpc.flip, overloaded, lost, notAllowed, notAllowed);
  const bitmap = unmerged(t, writes.address).bitmap("b");
  await rejects(bitmap.flip(1), { reason: "OVERLOADED" });
  await rejects(bitmap.flip(1), { code: Code.UNAVAILABLE });
  await rejects(bitmap.flip(1, { requestId: "a", requestAgeMs: 5 }), { code: Code.UNAVAILABLE });
  const reads = await scripted(t, rpc.get, lost, notAllowed);
  await rejects(unmerged(t, reads.address).bitmap("b").get(1), { reason: "NOT_ALLOWED" });
});

test("addresses that never connect put nothing in doubt", async (t) => {
  const { address, calls } = await scripted(t, rpc.flip, notAllowed);
  const client = unmerged(t, [await notGrpc(t, true), await notGrpc(t, false), address]);
  await rejects(client.bitmap("b").flip(1), { reason: "NOT_ALLOWED" });
  equal(calls[0]?.[0]?.requestAgeMs, 0n);
});

test("an abort or a close ends a call, which is not repeated", async (t) => {
  const stop = new AbortController();
  const { address, calls } = await scripted(
    t,
    rpc.flip,
    () => {
      stop.abort("enough");
    },
    () => {
      client.close();
    },
  );
  const client = unmerged(t, address);
  const bitmap = client.bitmap("b");
  await rejects(bitmap.flip(1, { signal: stop.signal }), { code: Code.CANCELLED, cause: "enough" });
  await rejects(bitmap.flip(1), { code: Code.CANCELLED, message: "the client is closed" });
  await rejects(bitmap.flip(1), { code: Code.CANCELLED });
  equal(calls.length, 2);
});

test("a stream holds to its bound, and resends in order", async (t) => {
  const breakWhenFull = (peer: PeerOf<"streamBatches">) => {
    if (peer.seen.length === 2) setTimeout(lost, 50, peer);
  };
  const { address, calls } = await scripted(t, rpc.streamBatches, breakWhenFull, answer);
  const outcomes = connect(t, address).stream(flips("a", "b", "c"), { maxInFlight: 2 });
  deepEqual(codes(await collect(outcomes)), [Code.OK, Code.OK, Code.OK]);
  const batches = calls.flat().map(({ batch }) => batch);
  const sent = batches.map((batch) => `${batch?.name ?? ""}${batch?.requestAgeMs ? "+" : ""}`);
  deepEqual(sent, ["a", "b", "a+", "b+", "c"]);
  equal(batches[2]?.requestId, batches[0]?.requestId);
});

test("a refused stream never reports a batch that ran as refused", async (t) => {
  const names = Array.from({ length: 50 }, String);
  const { address } = await scripted(t, rpc.streamBatches, overloaded, (peer) => {
    if (peer.seen.length < names.length) return;
    names.forEach(() => {
      answer(peer);
    });
    notAllowed(peer);
  });
  const client = connect(t, address);
  deepEqual(codes(await collect(client.stream(flips("a")))), [Code.RESOURCE_EXHAUSTED]);
  const outcomes = await collect(client.stream(flips(...names), { maxInFlight: names.length }));
  equal(outcomes.length, names.length);
  ok(codes(outcomes).every((code) => code === Code.OK || code === Code.UNAVAILABLE));
});

test("an abort ends a stream whose source is waiting", async (t) => {
  const stop = new AbortController();
  const { address } = await scripted(t, rpc.streamBatches, () => {
    stop.abort();
  });
  async function* requests() {
    yield* flips("a");
    await new Promise(() => undefined);
  }
  const outcomes = connect(t, address).stream(requests(), { signal: stop.signal });
  const { value } = await outcomes.next();
  deepEqual(value && codes([value]), [Code.CANCELLED]);
  await rejects(outcomes.next(), { code: Code.CANCELLED });
});

test("an import is repeated only with all of its chunks", async (t) => {
  const atCommit = (then: (peer: PeerOf<"importBitmap">) => void): typeof then => {
    return (peer) => {
      if (peer.seen.at(-1)?.part.case === "commit") then(peer);
    };
  };
  const made = atCommit((peer) => {
    peer.reply({ bitmap: { ones: 1n } });
    peer.end();
  });
  const cut = atCommit(lost);
  const { address, calls } = await scripted(t, rpc.importBitmap, cut, cut, cut, made);
  function* chunks(): Generator<Chunk> {
    yield { kind: "run", begin: 0, end: 1 };
  }
  const bitmap = connect(t, address).bitmap("b");
  await rejects(bitmap.import(chunks()), { code: Code.UNAVAILABLE });
  const used = chunks();
  await rejects(
    bitmap.import(() => used),
    { code: Code.UNAVAILABLE },
  );
  equal((await bitmap.import(chunks)).ones, 1n);
  deepEqual(
    calls.map((parts) => parts.length),
    [3, 3, 3, 3],
  );
});

test("an export that is cut off fails, and is not repeated", async (t) => {
  let cut: (() => void) | undefined;
  const { address, calls } = await scripted(t, rpc.exportBitmap, (peer) => {
    peer.reply({ part: { case: "bitmap", value: {} } });
    cut = lost.bind(null, peer);
  });
  const exported = await connect(t, address).bitmap("b").export();
  cut?.();
  await rejects(collect(exported), { code: Code.UNAVAILABLE });
  equal(calls.length, 1);
});
