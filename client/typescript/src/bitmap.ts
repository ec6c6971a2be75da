import type { DescMessage, MessageInitShape, MessageShape } from "@bufbuild/protobuf";

import { runAlone } from "./alone.js";
import { Batch, type BatchResult, type OperationResult, toBatchResult } from "./batch.js";
import type { ClaimQuery, FillMode } from "./batch.js";
import type { Method } from "./call.js";
import { limitExceeded } from "./errors.js";
import { BitmapService } from "./gen/nthbit/v1/bitmap_service_pb.js";
import { Kind } from "./group.js";
import type { Merger } from "./merger.js";
import { readInParts, writeInParts } from "./parts.js";
import { Reader } from "./reader.js";
import { invoke, type Options } from "./retry.js";
import { exportBitmap, importBitmap } from "./transfer.js";
import type { Transport } from "./transport.js";
import type {
  BitmapExport,
  BitmapInfo,
  CallOptions,
  Chunks,
  Creating,
  ImportOptions,
  Integer,
  Integers,
  Range,
  ReadOptions,
  Ttl,
  WriteOptions,
} from "./types.js";
import {
  MAX_VALUES,
  pack,
  toInfo,
  toInteger,
  toIntegers,
  toOptionalTtl,
  toTtl,
  unpackBits,
} from "./values.js";

const rpc = BitmapService.method;

/**
 * A name on a server. It need not have a bitmap.
 *
 * Each call is one atomic request, unless it says otherwise. A write of more than 262,144 values
 * is refused. A read of more is made in pipelined parts, which may see different versions.
 * Concurrent calls of one value are merged, and each still has its own outcome.
 */
export class Bitmap extends Reader {
  readonly name: string;
  readonly #transport: Transport;
  readonly #merger: Merger;

  /** @internal */
  constructor(transport: Transport, merger: Merger, name: string) {
    super({
      one: (kind, operand, options) => merger.call(name, kind, operand, options),
      run: (batch, options) => runAlone(transport, name, batch, options),
      inParts: (...parts) => readInParts(transport, name, ...parts),
    });
    this.#merger = merger;
    this.#transport = transport;
    this.name = name;
  }

  /** Makes a bitmap of `size` zeros. */
  async create(size: Integer, options: WriteOptions & Ttl = {}): Promise<BitmapInfo> {
    const request = { size: toInteger(size, "size"), ttlMs: toOptionalTtl(options.ttlMs) };
    return toInfo((await this.#call(rpc.createBitmap, request, options)).bitmap);
  }

  async info(options: ReadOptions = {}): Promise<BitmapInfo> {
    return toInfo((await this.#call(rpc.getBitmap, {}, options)).bitmap);
  }

  /** A shrink that would drop a one needs `force`. */
  async resize(
    size: Integer,
    options: WriteOptions & { force?: boolean | undefined } = {},
  ): Promise<BitmapInfo> {
    const request = { size: toInteger(size, "size"), force: options.force };
    return toInfo((await this.#call(rpc.resizeBitmap, request, options)).bitmap);
  }

  /** Makes the bitmap expire after this long from now, or never. That replaces any expiry it had. */
  async expire(ttlMs: number | "never", options: WriteOptions = {}): Promise<BitmapInfo> {
    const request = { ttlMs: ttlMs === "never" ? 0n : toTtl(ttlMs) };
    return toInfo((await this.#call(rpc.expireBitmap, request, options)).bitmap);
  }

  async delete(options: WriteOptions = {}): Promise<void> {
    await this.#call(rpc.deleteBitmap, {}, options);
  }

  /** Gives the bit after. */
  flip(position: Integer, options?: WriteOptions & Creating): Promise<boolean> {
    return this.#merger.call(this.name, Kind.flip, position, options);
  }

  /** Gives the bit before. */
  set(position: Integer, options?: WriteOptions & Creating): Promise<boolean> {
    return this.#merger.call(this.name, Kind.set, position, options);
  }

  /** Gives the bit before. */
  clear(position: Integer, options?: WriteOptions & Creating): Promise<boolean> {
    return this.#merger.call(this.name, Kind.clear, position, options);
  }

  async flipMany(positions: Integers, options: WriteOptions & Creating = {}): Promise<boolean[]> {
    return unpackBits((await this.#call(rpc.flip, this.#atomic(positions), options)).values);
  }

  async setMany(positions: Integers, options: WriteOptions & Creating = {}): Promise<boolean[]> {
    return unpackBits((await this.#call(rpc.set, this.#atomic(positions), options)).previous);
  }

  async clearMany(positions: Integers, options: WriteOptions & Creating = {}): Promise<boolean[]> {
    return unpackBits((await this.#call(rpc.clear, this.#atomic(positions), options)).previous);
  }

  /** Takes any number, as one request after another. A failure is a PartialWriteError. */
  async flipNonAtomic(
    positions: Integers,
    options: CallOptions & Creating = {},
  ): Promise<boolean[]> {
    const values = toIntegers(positions, "positions");
    return writeInParts(values, options, (part) => this.flipMany(part, options));
  }

  /** Takes any number, as one request after another. A failure is a PartialWriteError. */
  async setNonAtomic(
    positions: Integers,
    options: CallOptions & Creating = {},
  ): Promise<boolean[]> {
    const values = toIntegers(positions, "positions");
    return writeInParts(values, options, (part) => this.setMany(part, options));
  }

  /** Takes any number, as one request after another. A failure is a PartialWriteError. */
  async clearNonAtomic(
    positions: Integers,
    options: CallOptions & Creating = {},
  ): Promise<boolean[]> {
    const values = toIntegers(positions, "positions");
    return writeInParts(values, options, (part) => this.clearMany(part, options));
  }

  /** Sets exactly `count` zeros and gives their positions, or fails. */
  async claim(
    count: Integer,
    options: ClaimQuery & WriteOptions & Creating = {},
  ): Promise<BigUint64Array> {
    const { begin = 0, end, random, contiguous } = options;
    if (
      (count === 1 || count === 1n) &&
      (begin === 0 || begin === 0n) &&
      end === undefined &&
      !random &&
      !contiguous
    ) {
      return BigUint64Array.of(await this.#merger.call<bigint>(this.name, Kind.claim, 0n, options));
    }
    return runAlone(this.#transport, this.name, new Batch().claim(count, options), options);
  }

  /** Gives the number of bits that changed. */
  async fill(mode: FillMode, options: Range & WriteOptions & Creating = {}): Promise<bigint> {
    return runAlone(this.#transport, this.name, new Batch().fill(mode, options), options);
  }

  async run<Results extends OperationResult[]>(
    batch: Batch<Results>,
    options: ReadOptions & WriteOptions & Creating = {},
  ): Promise<BatchResult<Results>> {
    const request = { name: this.name, operations: batch.operations() };
    const isWrite = batch.isWrite || options.create !== undefined;
    const reply = await invoke(this.#transport, rpc.batch, request, options, isWrite);
    return toBatchResult(reply) as unknown as BatchResult<Results>;
  }

  /**
   * Makes the bitmap from chunks of any length, in any order. If they throw, nothing changes.
   * An import that is cut off is repeated only if `chunks` is an array, or a function that gives
   * the same chunks anew.
   */
  import(chunks: Chunks | (() => Chunks), options: ImportOptions = {}): Promise<BitmapInfo> {
    return importBitmap(this.#transport, this.name, chunks, options);
  }

  /** An export that is cut off after it has begun fails, since a repeat may see another version. */
  export(options: ReadOptions = {}): Promise<BitmapExport> {
    return exportBitmap(this.#transport, this.name, options);
  }

  #atomic(positions: Integers): { positions: Uint8Array[] } {
    const values = toIntegers(positions, "positions");
    if (values.length <= MAX_VALUES) return { positions: pack(values) };
    throw limitExceeded(
      `bitmap "${this.name}": ${values.length} positions are over the limit of ${MAX_VALUES} ` +
        "for an atomic write; flipNonAtomic, setNonAtomic and clearNonAtomic take more",
    );
  }

  /** A request that can carry a request id is a write. */
  #call<In extends DescMessage, Out extends DescMessage>(
    method: Method<In, Out>,
    request: MessageInitShape<In>,
    options: Options,
  ): Promise<MessageShape<Out>> {
    const isWrite = "requestId" in method.input.field;
    return invoke(this.#transport, method, { ...request, name: this.name }, options, isWrite);
  }
}
