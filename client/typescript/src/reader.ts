import { Batch, type OperationResult } from "./batch.js";
import type { SampleQuery, ScanPage, ScanQuery } from "./batch.js";
import type { Answer } from "./callers.js";
import { required } from "./errors.js";
import { Kind, type QueryOptions } from "./group.js";
import type { Integer, Integers, Range, ReadOptions, Zeros } from "./types.js";
import { MAX_VALUES, toIntegers } from "./values.js";

const SCAN_PAGE_VALUES = 16_384;

/**
 * How a handle's reads reach the server.
 * @internal
 */
export interface Source {
  /** A call of one value. A count ignores `operand`. */
  one<Result extends Answer>(kind: Kind, operand: Integer, options?: QueryOptions): Promise<Result>;
  run<Result extends OperationResult>(
    batch: Batch<[Result]>,
    options: ReadOptions,
  ): Promise<Result>;
  /** Gives each part's result to `take`, in order, with the place of its first value. */
  inParts<Result extends OperationResult>(
    values: BigUint64Array,
    options: ReadOptions,
    toBatch: (part: BigUint64Array) => Batch<[Result]>,
    take: (result: Result, offset: number) => void,
  ): Promise<void>;
}

/**
 * The reads that a Bitmap and a View share. A read of more than 262,144 values is made in parts,
 * which may see different versions.
 */
export abstract class Reader {
  readonly #source: Source;

  /** @internal */
  constructor(source: Source) {
    this.#source = source;
  }

  get(position: Integer, options?: ReadOptions): Promise<boolean> {
    return this.#source.one(Kind.get, position, options);
  }

  /** Counts the ones from 0 to `position`, that position included. */
  rank(position: Integer, options?: Zeros & ReadOptions): Promise<bigint> {
    return this.#source.one(Kind.rank, position, options);
  }

  /** Finds the one with this index, from 0. */
  select(index: Integer, options?: Zeros & ReadOptions): Promise<bigint> {
    return this.#source.one(Kind.select, index, options);
  }

  async getMany(positions: Integers, options: ReadOptions = {}): Promise<boolean[]> {
    const values = toIntegers(positions, "positions");
    const toBatch = (part: BigUint64Array) => new Batch().get(part);
    if (values.length <= MAX_VALUES) return this.#source.run(toBatch(values), options);
    const bits: boolean[] = [];
    await this.#source.inParts(values, options, toBatch, (result) => {
      for (const bit of result) bits.push(bit);
    });
    return bits;
  }

  async rankMany(positions: Integers, options: Zeros & ReadOptions = {}): Promise<BigUint64Array> {
    return this.#readNumbers("rank", toIntegers(positions, "positions"), options);
  }

  async selectMany(indexes: Integers, options: Zeros & ReadOptions = {}): Promise<BigUint64Array> {
    return this.#readNumbers("select", toIntegers(indexes, "indexes"), options);
  }

  count(options: Range & Zeros & ReadOptions = {}): Promise<bigint> {
    return this.#source.one(Kind.count, 0n, options);
  }

  /** Gives one page of the ones in a range. */
  async scan(options: ScanQuery & ReadOptions = {}): Promise<ScanPage> {
    return this.#source.run(new Batch().scan(options), options);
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
    return this.#source.run(new Batch().sample(count, options), options);
  }

  /** `values` is our own copy, so each part's results can take its place. */
  async #readNumbers(
    kind: "rank" | "select",
    values: BigUint64Array,
    options: Zeros & ReadOptions,
  ): Promise<BigUint64Array> {
    const toBatch = (part: BigUint64Array) => new Batch()[kind](part, options);
    if (values.length <= MAX_VALUES) return this.#source.run(toBatch(values), options);
    await this.#source.inParts(values, options, toBatch, (result, offset) => {
      values.set(result, offset);
    });
    return values;
  }
}
