// Import and export.

import type { MessageInitShape } from "@bufbuild/protobuf";

import { atCaller, badReply } from "./errors.js";
import * as pb from "./gen/nthbit/v1/bitmap_service_pb.js";
import { Attempts, withRetries } from "./retry.js";
import type { Transport } from "./transport.js";
import type {
  BitmapExport,
  BitmapInfo,
  Chunk,
  Chunks,
  ImportOptions,
  ReadOptions,
} from "./types.js";
import {
  pack,
  toInfo,
  toInteger,
  toIntegers,
  toOptional,
  toOptionalTtl,
  unpack,
} from "./values.js";

const CHUNK_BYTES = 1 << 20;
// A cluster passes an import through etcd only after its commit.
const COMMIT_MS_PER_BYTE = 0.001;

function* toMessages(chunk: Chunk): Generator<MessageInitShape<typeof pb.ChunkSchema>> {
  switch (chunk.kind) {
    case "positions": {
      const all = toIntegers(chunk.positions, "positions");
      for (let i = 0; i < all.length; i += CHUNK_BYTES / 8) {
        const positions = pack(all.subarray(i, i + CHUNK_BYTES / 8));
        yield { content: { case: "positions", value: { positions } } };
      }
      return;
    }
    case "bits": {
      const first = toInteger(chunk.begin, "begin");
      if (!(chunk.data instanceof Uint8Array)) throw new TypeError("data must be a Uint8Array");
      for (let i = 0; i < chunk.data.length; i += CHUNK_BYTES) {
        const begin = toInteger(first + BigInt(i) * 8n, "begin");
        const data = chunk.data.subarray(i, i + CHUNK_BYTES);
        yield { content: { case: "bits", value: { begin, data } } };
      }
      return;
    }
    case "run": {
      const value = { begin: toInteger(chunk.begin, "begin"), end: toInteger(chunk.end, "end") };
      yield { content: { case: "run", value } };
      return;
    }
    default:
      throw new TypeError("a chunk's kind must be positions, bits or run");
  }
}

function toChunk({ content }: pb.Chunk, size: bigint): Chunk<bigint, BigUint64Array> {
  switch (content.case) {
    case "positions":
      return { kind: "positions", positions: unpack(content.value.positions) };
    case "bits":
      return { kind: "bits", begin: content.value.begin, data: content.value.data };
    case "run":
      return { kind: "run", begin: content.value.begin, end: content.value.end ?? size };
    case undefined:
      throw badReply("the content of a chunk");
  }
}

export async function importBitmap(
  transport: Transport,
  name: string,
  source: Chunks | (() => Chunks),
  options: ImportOptions,
): Promise<BitmapInfo> {
  const size = toOptional(options.size, "size");
  const ttlMs = toOptionalTtl(options.ttlMs);
  const header = { name, size, fitSize: size === undefined, replace: options.replace, ttlMs };
  const attempts = new Attempts(transport, options, true);
  const fromStart = () => (typeof source === "function" ? source() : source);
  let chunks: Chunks | undefined;
  let begun = false;
  // A used iterator would go on where it stopped, and the import would lose its first chunks.
  function rewind(): boolean {
    if (!begun || Array.isArray(chunks)) return true;
    const used = chunks;
    chunks = fromStart();
    begun = false;
    return chunks !== used;
  }
  let failed = false;
  const reply = await withRetries(
    transport,
    attempts,
    async (server) => {
      const call = transport.open(server, pb.BitmapService.method.importBitmap, options.signal);
      try {
        call.send({ part: { case: "header", value: { ...header, ...attempts.fields() } } });
        begun = true;
        for await (const chunk of (chunks ??= fromStart())) {
          for (const value of toMessages(chunk)) {
            call.send({ part: { case: "chunk", value } });
            await call.flush(transport.deadline(options));
          }
        }
        await call.flush(transport.deadline(options));
        call.send({ part: { case: "commit", value: {} } });
        attempts.markSent();
        return await call.finish(transport.deadline(options) + call.sentBytes * COMMIT_MS_PER_BYTE);
      } finally {
        call.cancel();
        // A long import still gets a whole timeout of retries.
        if (!failed) attempts.deadline = transport.deadline(options);
        failed = true;
      }
    },
    rewind,
  );
  const info = toInfo(reply.bitmap);
  options.onVersion?.(info.version);
  return info;
}

export async function exportBitmap(
  transport: Transport,
  name: string,
  options: ReadOptions,
): Promise<BitmapExport> {
  const attempts = new Attempts(transport, options, false);
  const { call, info } = await withRetries(transport, attempts, async (server) => {
    const call = transport.open(server, pb.BitmapService.method.exportBitmap, options.signal);
    try {
      call.send({ name, allowStale: options.allowStale });
      call.closeSending();
      const part = (await call.receive(attempts.deadline))?.part;
      const info = toInfo(part?.case === "bitmap" ? part.value : undefined);
      options.onVersion?.(info.version);
      return { call, info };
    } catch (error) {
      call.cancel();
      throw error;
    }
  });
  let begun = false;
  return {
    info,
    close() {
      call.cancel();
    },
    async *[Symbol.asyncIterator]() {
      if (begun) throw new TypeError("an export can be read only once");
      begun = true;
      try {
        for (let reply; (reply = await call.receive(transport.deadline(options)));) {
          if (reply.part.case !== "chunk") throw badReply("a chunk");
          yield toChunk(reply.part.value, info.size);
        }
      } catch (error) {
        throw atCaller(error);
      } finally {
        call.cancel();
      }
    },
  };
}
