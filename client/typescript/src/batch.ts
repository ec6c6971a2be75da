// Each operation's query, request and result. A Bitmap's calls go through these too.

import type { MessageInitShape } from "@bufbuild/protobuf";

import { badReply, limitExceeded } from "./errors.js";
import * as pb from "./gen/nthbit/v1/bitmap_service_pb.js";
import type { Integer, Integers, Range, Zeros } from "./types.js";
import {
  MAX_VALUES,
  pack,
  toEnum,
  toInteger,
  toIntegers,
  toOptional,
  unpack,
  unpackBits,
} from "./values.js";

type Operation = MessageInitShape<typeof pb.OperationSchema>;

const MAX_OPERATIONS = 16_384;
const FILL_MODES = { set: pb.FillMode.SET, clear: pb.FillMode.CLEAR, flip: pb.FillMode.FLIP };

/** The kinds of operation whose request can carry a request id. */
const WRITES = new Set<unknown>(
  pb.OperationSchema.fields
    .filter((kind) => kind.message?.field.requestId)
    .map((kind) => kind.localName),
);

export interface ScanQuery extends Range, Zeros {
  /** How many to leave out first, in the order of the scan. */
  skip?: Integer | undefined;
  /** The most in a page. Absent or 0 means 1,000. */
  limit?: Integer | undefined;
  reverse?: boolean | undefined;
}

export interface ScanPage {
  positions: BigUint64Array;
  /** Whether the range holds more after these. */
  more: boolean;
}

export interface SampleQuery extends Range, Zeros {
  /** Repeats the result for the same bits and release. */
  seed?: Integer | undefined;
}

export interface ClaimQuery extends Range {
  /** Claim a uniform sample of the zeros in place of the lowest. */
  random?: boolean | undefined;
  /** Claim the lowest zeros that are adjacent. Not with `random`. */
  contiguous?: boolean | undefined;
}

export type FillMode = "set" | "clear" | "flip";

/** What the bitmap's method for the same operation gives. */
export type OperationResult = boolean[] | BigUint64Array | bigint | ScanPage;

export interface BatchResult<Results extends OperationResult[] = []> {
  /** One for each operation. Those of a single chain of calls have their exact types. */
  results: [...Results, ...OperationResult[]];
  version: bigint;
}

/** Operations that run on one bitmap, in order, all or none. Each method adds to this batch. */
export class Batch<Results extends OperationResult[] = []> {
  readonly #operations: Operation[] = [];
  #values = 0;

  flip(positions: Integers): Batch<[...Results, boolean[]]> {
    return this.#add({ case: "flip", value: { positions: this.#pack(positions) } });
  }

  set(positions: Integers): Batch<[...Results, boolean[]]> {
    return this.#add({ case: "set", value: { positions: this.#pack(positions) } });
  }

  clear(positions: Integers): Batch<[...Results, boolean[]]> {
    return this.#add({ case: "clear", value: { positions: this.#pack(positions) } });
  }

  get(positions: Integers): Batch<[...Results, boolean[]]> {
    return this.#add({ case: "get", value: { positions: this.#pack(positions) } });
  }

  rank(positions: Integers, { zeros }: Zeros = {}): Batch<[...Results, BigUint64Array]> {
    return this.#add({ case: "rank", value: { positions: this.#pack(positions), zeros } });
  }

  select(indexes: Integers, { zeros }: Zeros = {}): Batch<[...Results, BigUint64Array]> {
    return this.#add({ case: "select", value: { indexes: this.#pack(indexes, "indexes"), zeros } });
  }

  count(query: Range & Zeros = {}): Batch<[...Results, bigint]> {
    return this.#add({ case: "count", value: { ...toRange(query), zeros: query.zeros } });
  }

  scan(query: ScanQuery = {}): Batch<[...Results, ScanPage]> {
    const { zeros, reverse } = query;
    const page = { skip: toOptional(query.skip, "skip"), limit: toOptional(query.limit, "limit") };
    return this.#add({ case: "scan", value: { ...toRange(query), ...page, zeros, reverse } });
  }

  sample(count: Integer, query: SampleQuery = {}): Batch<[...Results, BigUint64Array]> {
    const draw = { count: toInteger(count, "count"), seed: toOptional(query.seed, "seed") };
    return this.#add({ case: "sample", value: { ...toRange(query), ...draw, zeros: query.zeros } });
  }

  claim(count: Integer, query: ClaimQuery = {}): Batch<[...Results, BigUint64Array]> {
    const { random, contiguous } = query;
    const value = { ...toRange(query), count: toInteger(count, "count"), random, contiguous };
    return this.#add({ case: "claim", value });
  }

  fill(mode: FillMode, range: Range = {}): Batch<[...Results, bigint]> {
    const value = { ...toRange(range), mode: toEnum(FILL_MODES, mode, "mode") };
    return this.#add({ case: "fill", value });
  }

  /** @internal */
  get isWrite(): boolean {
    return this.#operations.some((operation) => WRITES.has(operation.kind?.case));
  }

  /** @internal */
  operations(): Operation[] {
    Batch.checkLimits("batch", [this]);
    return [...this.#operations];
  }

  /**
   * Far past the limits a request would not fit a message, and gRPC would end its whole stream.
   * @internal
   */
  static checkLimits(request: string, batches: Batch<OperationResult[]>[]): void {
    const values = batches.reduce((sum, batch) => sum + batch.#values, 0);
    const operations = batches.reduce((sum, batch) => sum + batch.#operations.length, 0);
    if (values > MAX_VALUES || operations > MAX_OPERATIONS) {
      throw limitExceeded(
        `the ${request} has ${values} values in ${operations} operations, ` +
          `but the limits are ${MAX_VALUES} and ${MAX_OPERATIONS}`,
      );
    }
  }

  #pack(values: Integers, what = "positions"): Uint8Array[] {
    const checked = toIntegers(values, what);
    this.#values += checked.length;
    return pack(checked);
  }

  // eslint-disable-next-line @typescript-eslint/prefer-return-this-type -- The type grows.
  #add<Next extends OperationResult[]>(kind: Operation["kind"]): Batch<Next> {
    this.#operations.push({ kind });
    return this;
  }
}

function toRange({ begin, end }: Range) {
  return { begin: toOptional(begin, "begin"), end: toOptional(end, "end") };
}

/** @internal */
export function toResult({ kind }: Pick<pb.OperationResult, "kind">): OperationResult {
  switch (kind.case) {
    case "flip":
    case "get":
      return unpackBits(kind.value.values);
    case "set":
    case "clear":
      return unpackBits(kind.value.previous);
    case "rank":
      return unpack(kind.value.ranks);
    case "select":
    case "sample":
    case "claim":
      return unpack(kind.value.positions);
    case "count":
      return kind.value.count;
    case "fill":
      return kind.value.changed;
    case "scan":
      return { positions: unpack(kind.value.positions), more: kind.value.more };
    case undefined:
      throw badReply("the result of an operation");
  }
}

/** @internal */
export function toBatchResult(reply: pb.BatchResponse): BatchResult {
  return { results: reply.results.map(toResult), version: reply.version };
}
