import type { DescMessage, MessageInitShape, MessageShape } from "@bufbuild/protobuf";

import { runAlone } from "./alone.js";
import { Batch, type BatchResult, type OperationResult, toBatchResult } from "./batch.js";
import type { ClaimQuery, FillMode, SampleQuery, ScanPage, ScanQuery } from "./batch.js";
import type { Method } from "./call.js";
import { limitExceeded, required } from "./errors.js";
import { BitmapService } from "./gen/nthbit/v1/bitmap_service_pb.js";
import { Kind } from "./group.js";
import type { Merger } from "./merger.js";
import { readInParts, writeInParts } from "./parts.js";
import { invoke } from "./retry.js";
import { exportBitmap, importBitmap } from "./transfer.js";
import type { Transport } from "./transport.js";
import type {
  BitmapExport,
  BitmapInfo,
  CallOptions,
  Chunks,
  ImportOptions,
  Integer,
  Integers,
  Range,
  ReadOptions,
  WriteOptions,
  Zeros,
} from "./types.js";
import { MAX_VALUES, pack, toInfo, toInteger, toIntegers, unpack, unpackBits } from "./values.js";

const rpc = BitmapService.method;

const SCAN_PAGE_VALUES = 16_384;

/**
 * A name on a server. It need not have a bitmap.
 *
 * Each call is one atomic request, unless it says otherwise. A write of more than 262,144 values
 * is refused. A read of more is made in pipelined parts, which may see different versions.
 * Concurrent calls of one value are merged, and each still has its own outcome.
 */
export class Bitmap {
  readonly name: string;
  readonly #transport: Transport;
  readonly #merger: Merger;

  /** @internal */
  constructor(transport: Transport, merger: Merger, name: string) {
    this.#merger = merger;
    this.#transport = transport;
    this.name = name;
  }

  /** Makes a bitmap of `size` zeros. */
  async create(size: Integer, options: WriteOptions = {}): Promise<BitmapInfo> {
    const request = { size: toInteger(size, "size") };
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

  async delete(options: WriteOptions = {}): Promise<void> {
    await this.#call(rpc.deleteBitmap, {}, options);
  }

  /** Gives the bit after. */
  flip(position: Integer, options?: WriteOptions): Promise<boolean> {
    return this.#merger.call(this.name, Kind.flip, position, options);
  }

  /** Gives the bit before. */
  set(position: Integer, options?: WriteOptions): Promise<boolean> {
    return this.#merger.call(this.name, Kind.set, position, options);
  }

  /** Gives the bit before. */
  clear(position: Integer, options?: WriteOptions): Promise<boolean> {
    return this.#merger.call(this.name, Kind.clear, position, options);
  }

  get(position: Integer, options?: ReadOptions): Promise<boolean> {
    return this.#merger.call(this.name, Kind.get, position, options);
  }

  /** Counts the ones from 0 to `position`, that position included. */
  rank(position: Integer, options?: Zeros & ReadOptions): Promise<bigint> {
    return this.#merger.call(this.name, Kind.rank, position, options);
  }

  /** Finds the one with this index, from 0. */
  select(index: Integer, options?: Zeros & ReadOptions): Promise<bigint> {
    return this.#merger.call(this.name, Kind.select, index, options);
  }

  async flipMany(positions: Integers, options: WriteOptions = {}): Promise<boolean[]> {
    return unpackBits((await this.#call(rpc.flip, this.#atomic(positions), options)).values);
  }

  async setMany(positions: Integers, options: WriteOptions = {}): Promise<boolean[]> {
    return unpackBits((await this.#call(rpc.set, this.#atomic(positions), options)).previous);
  }

  async clearMany(positions: Integers, options: WriteOptions = {}): Promise<boolean[]> {
    return unpackBits((await this.#call(rpc.clear, this.#atomic(positions), options)).previous);
  }

  /** Takes any number, as one request after another. A failure is a PartialWriteError. */
  async flipNonAtomic(positions: Integers, options: CallOptions = {}): Promise<boolean[]> {
    const values = toIntegers(positions, "positions");
    return writeInParts(values, options, (part) => this.flipMany(part, options));
  }

  /** Takes any number, as one request after another. A failure is a PartialWriteError. */
  async setNonAtomic(positions: Integers, options: CallOptions = {}): Promise<boolean[]> {
    const values = toIntegers(positions, "positions");
    return writeInParts(values, options, (part) => this.setMany(part, options));
  }

  /** Takes any number, as one request after another. A failure is a PartialWriteError. */
  async clearNonAtomic(positions: Integers, options: CallOptions = {}): Promise<boolean[]> {
    const values = toIntegers(positions, "positions");
    return writeInParts(values, options, (part) => this.clearMany(part, options));
  }

  async getMany(positions: Integers, options: ReadOptions = {}): Promise<boolean[]> {
    const values = toIntegers(positions, "positions");
    if (values.length <= MAX_VALUES) {
      return unpackBits((await this.#call(rpc.get, { positions: pack(values) }, options)).values);
    }
    const bits: boolean[] = [];
    const toBatch = (part: BigUint64Array) => new Batch().get(part);
    await readInParts(this.#transport, this.name, values, options, toBatch, (result) => {
      for (const bit of result) bits.push(bit);
    });
    return bits;
  }

  async rankMany(positions: Integers, options: Zeros & ReadOptions = {}): Promise<BigUint64Array> {
    const values = toIntegers(positions, "positions");
    if (values.length > MAX_VALUES) return this.#readLong("rank", values, options);
    const request = { positions: pack(values), zeros: options.zeros };
    return unpack((await this.#call(rpc.rank, request, options)).ranks);
  }

  async selectMany(indexes: Integers, options: Zeros & ReadOptions = {}): Promise<BigUint64Array> {
    const values = toIntegers(indexes, "indexes");
    if (values.length > MAX_VALUES) return this.#readLong("select", values, options);
    const request = { indexes: pack(values), zeros: options.zeros };
    return unpack((await this.#call(rpc.select, request, options)).positions);
  }

  count(options: Range & Zeros & ReadOptions = {}): Promise<bigint> {
    return this.#merger.call(this.name, Kind.count, 0n, options);
  }

  /** Gives one page of the ones in a range. */
  async scan(options: ScanQuery & ReadOptions = {}): Promise<ScanPage> {
    return runAlone(this.#transport, this.name, new Batch().scan(options), options);
  }

  /** Gives all that a scan finds. Pages are fetched as needed, and may see different versions. */
  async *scanAll(
    options: Omit<ScanQuery, "limit"> & ReadOptions & { pageSize?: Integer | undefined } = {},
  ): AsyncGenerator<bigint, void> {
    const query = { ...options, limit: options.pageSize ?? SCAN_PAGE_VALUES };
    for (;;) {
      const { positions, more } = await this.scan(query);
      yield* positions;
      if (!more) return;
      const last = required(positions.at(-1), "positions");
      query.skip = 0;
      if (query.reverse) query.end = last;
      else query.begin = last + 1n;
    }
  }

  /** Draws distinct ones, uniformly and in random order: all of them, if there are fewer. */
  async sample(count: Integer, options: SampleQuery & ReadOptions = {}): Promise<BigUint64Array> {
    return runAlone(this.#transport, this.name, new Batch().sample(count, options), options);
  }

  /** Sets exactly `count` zeros and gives their positions, or fails. */
  async claim(count: Integer, options: ClaimQuery & WriteOptions = {}): Promise<BigUint64Array> {
    const { begin = 0, end, random } = options;
    if (
      (count === 1 || count === 1n) &&
      (begin === 0 || begin === 0n) &&
      end === undefined &&
      !random
    ) {
      return BigUint64Array.of(await this.#merger.call<bigint>(this.name, Kind.claim, 0n, options));
    }
    return runAlone(this.#transport, this.name, new Batch().claim(count, options), options);
  }

  /** Gives the number of bits that changed. */
  async fill(mode: FillMode, options: Range & WriteOptions = {}): Promise<bigint> {
    return runAlone(this.#transport, this.name, new Batch().fill(mode, options), options);
  }

  async run<Results extends OperationResult[]>(
    batch: Batch<Results>,
    options: ReadOptions & WriteOptions = {},
  ): Promise<BatchResult<Results>> {
    const request = { name: this.name, operations: batch.operations() };
    const reply = await invoke(this.#transport, rpc.batch, request, options, batch.isWrite);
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

  /** `values` is our own copy, so each part's results can take its place. */
  async #readLong(
    kind: "rank" | "select",
    values: BigUint64Array,
    options: Zeros & ReadOptions,
  ): Promise<BigUint64Array> {
    const toBatch = (part: BigUint64Array) => new Batch()[kind](part, options);
    await readInParts(this.#transport, this.name, values, options, toBatch, (result, offset) => {
      values.set(result, offset);
    });
    return values;
  }

  /** A request that can carry a request id is a write. */
  #call<In extends DescMessage, Out extends DescMessage>(
    method: Method<In, Out>,
    request: MessageInitShape<In>,
    options: ReadOptions & WriteOptions,
  ): Promise<MessageShape<Out>> {
    const isWrite = "requestId" in method.input.field;
    return invoke(this.#transport, method, { ...request, name: this.name }, options, isWrite);
  }
}
