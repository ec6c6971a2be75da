import { Bitmap } from "./bitmap.js";
import { limitExceeded } from "./errors.js";
import { Expression, type Operand, toSetOperation } from "./expression.js";
import * as pb from "./gen/nthbit/v1/bitmap_service_pb.js";
import { Merger } from "./merger.js";
import { invoke } from "./retry.js";
import { streamBatches } from "./stream.js";
import type { StreamOptions, StreamOutcome, StreamRequest } from "./stream.js";
import { transact } from "./transaction.js";
import type { TransactBatch, TransactOptions, TransactResult } from "./transaction.js";
import { Transport } from "./transport.js";
import type {
  BitmapInfo,
  ClientOptions,
  Integer,
  MissingIsEmpty,
  ReadOptions,
  SetOperation,
  Ttl,
  WriteOptions,
} from "./types.js";
import { toInfo, toInteger, toOptional, toOptionalTtl, toText } from "./values.js";
import { View } from "./view.js";

const rpc = pb.BitmapService.method;

const MAX_PAGE_SIZE = 1_000;
const MAX_COUNTED_NAMES = 65_536;

export interface ListOptions extends Omit<ReadOptions, "onVersion"> {
  prefix?: string | undefined;
  /** How many to fetch at a time. The default, and the most, is 1,000. */
  pageSize?: number | undefined;
}

export interface CombineOptions extends ReadOptions, WriteOptions, MissingIsEmpty, Ttl {
  /** Created or replaced. Absent means that the result is only counted. */
  destination?: string | undefined;
}

export interface CountEachOptions extends Omit<ReadOptions, "onVersion">, MissingIsEmpty {
  /** Absent means that all ones count. */
  filter?: Operand | undefined;
  /** The most counts to give. Absent or 0 means 1,000. */
  limit?: Integer | undefined;
}

export interface CountEachResult {
  /** The highest first, and ties by name. None is 0. */
  counts: { name: string; count: bigint }[];
  /** Whether counts were left out. */
  more: boolean;
}

function toSelection(bitmaps: readonly string[] | { prefix: string }) {
  if (typeof bitmaps !== "object") throw new TypeError("bitmaps must be names or { prefix }");
  if ("prefix" in bitmaps) return { prefix: toText(bitmaps.prefix, "prefix") };
  if (bitmaps.length > MAX_COUNTED_NAMES) {
    throw limitExceeded(`${bitmaps.length} names are over the limit of ${MAX_COUNTED_NAMES}`);
  }
  return { names: bitmaps.map((name) => toText(name, "a name")) };
}

/** A connection, made when first needed and remade when lost. Calls may overlap. */
export class Client {
  readonly #transport: Transport;
  readonly #merger: Merger;

  /**
   * An address is HOST:PORT. Of several, which must serve the same bitmaps, the client uses one
   * until it fails, and then the next.
   */
  constructor(addresses: string | readonly string[], options: ClientOptions = {}) {
    const all = typeof addresses === "string" ? [addresses] : addresses;
    this.#transport = new Transport(all, options);
    this.#merger = new Merger(this.#transport, options.merge ?? true);
  }

  bitmap(name: string): Bitmap {
    return new Bitmap(this.#transport, this.#merger, toText(name, "name"));
  }

  /** Gives a handle that reads an expression. It does not call the server. */
  view(expression: Operand, options: MissingIsEmpty = {}): View {
    return new View(this.#transport, Expression.of(expression), options);
  }

  /** Describes the bitmaps, in the byte order of their names. */
  async *list(options: ListOptions = {}): AsyncGenerator<BitmapInfo, void> {
    const asked = Number(toInteger(options.pageSize ?? MAX_PAGE_SIZE, "pageSize"));
    const request = {
      prefix: toText(options.prefix ?? "", "prefix"),
      pageSize: Math.min(asked, MAX_PAGE_SIZE),
      pageToken: "",
    };
    do {
      const page = await invoke(this.#transport, rpc.listBitmaps, request, options, false);
      yield* page.bitmaps.map(toInfo);
      request.pageToken = page.nextPageToken;
    } while (request.pageToken !== "");
  }

  /** Joins up to 1,024 sources as they are at one instant, and gives the ones of the result. */
  async combine(
    operation: SetOperation,
    sources: readonly string[],
    options: CombineOptions = {},
  ): Promise<bigint> {
    const names = sources.map((source) => toText(source, "a source"));
    return this.#combine({ operation: toSetOperation(operation), sources: names }, options);
  }

  /** Does what `combine` does, for an expression. */
  async combineExpression(expression: Operand, options: CombineOptions = {}): Promise<bigint> {
    return this.#combine({ expression: Expression.of(expression).message }, options);
  }

  /**
   * Counts the ones that each bitmap has in common with a filter. Each is read at an instant of its
   * own. An empty list of names means no bitmaps, and an empty prefix means all.
   */
  async countEach(
    bitmaps: readonly string[] | { prefix: string },
    options: CountEachOptions = {},
  ): Promise<CountEachResult> {
    const request = {
      ...toSelection(bitmaps),
      filter: options.filter === undefined ? undefined : Expression.of(options.filter).message,
      limit: toOptional(options.limit, "limit"),
      missingIsEmpty: options.missingIsEmpty,
    };
    // The wire cannot tell an empty list from an absent one.
    if (request.names?.length === 0) return { counts: [], more: false };
    const { counts, more } = await invoke(this.#transport, rpc.countEach, request, options, false);
    return { counts: counts.map(({ name, count }) => ({ name, count })), more };
  }

  /**
   * Runs up to 64 batches, on any bitmaps, in order and as one atomic step. A name may repeat. The
   * first failure undoes them all.
   */
  transact<Batches extends TransactBatch[]>(
    batches: readonly [...Batches],
    options: TransactOptions = {},
  ): Promise<TransactResult<Batches>> {
    return transact(this.#transport, batches, options) as Promise<TransactResult<Batches>>;
  }

  /**
   * Sends batches without waiting for the replies, and gives their outcomes in order. A failed
   * batch does not end the stream. Leaving the loop abandons the batches in flight.
   *
   * If the stream breaks, those batches are sent again. A write among them is applied once. A
   * read, or a batch that had failed, runs again, and may then see writes that were sent after it.
   */
  stream(
    requests: Iterable<StreamRequest> | AsyncIterable<StreamRequest>,
    options: StreamOptions = {},
  ): AsyncGenerator<StreamOutcome, void> {
    return streamBatches(this.#transport, requests, options);
  }

  /** Calls that are under way, and later ones, fail with CANCELLED. */
  close(): void {
    this.#transport.close();
    this.#merger.close();
  }

  async #combine(
    sets: { operation: pb.SetOperation; sources: string[] } | { expression: Expression["message"] },
    options: CombineOptions,
  ): Promise<bigint> {
    const request = {
      ...sets,
      destination: toText(options.destination ?? "", "destination"),
      missingIsEmpty: options.missingIsEmpty,
      ttlMs: toOptionalTtl(options.ttlMs),
    };
    const isWrite = request.destination !== "";
    return (await invoke(this.#transport, rpc.combine, request, options, isWrite)).ones;
  }
}
