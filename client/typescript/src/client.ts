import { Bitmap } from "./bitmap.js";
import * as pb from "./gen/nthbit/v1/bitmap_service_pb.js";
import { Merger } from "./merger.js";
import { invoke } from "./retry.js";
import { streamBatches } from "./stream.js";
import type { StreamOptions, StreamOutcome, StreamRequest } from "./stream.js";
import { Transport } from "./transport.js";
import type {
  BitmapInfo,
  ClientOptions,
  ReadOptions,
  SetOperation,
  WriteOptions,
} from "./types.js";
import { toEnum, toInfo, toInteger, toText } from "./values.js";

const rpc = pb.BitmapService.method;

const MAX_PAGE_SIZE = 1_000;

const SET_OPERATIONS = {
  and: pb.SetOperation.AND,
  or: pb.SetOperation.OR,
  xor: pb.SetOperation.XOR,
  andNot: pb.SetOperation.AND_NOT,
};

export interface ListOptions extends Omit<ReadOptions, "onVersion"> {
  prefix?: string | undefined;
  /** How many to fetch at a time. The default, and the most, is 1,000. */
  pageSize?: number | undefined;
}

export interface CombineOptions extends ReadOptions, WriteOptions {
  /** Created or replaced. Absent means that the result is only counted. */
  destination?: string | undefined;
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

  /** Joins the sources as they are at one instant, and gives the number of ones in the result. */
  async combine(
    operation: SetOperation,
    sources: readonly string[],
    options: CombineOptions = {},
  ): Promise<bigint> {
    const request = {
      operation: toEnum(SET_OPERATIONS, operation, "operation"),
      sources: sources.map((source) => toText(source, "a source")),
      destination: toText(options.destination ?? "", "destination"),
    };
    const isWrite = request.destination !== "";
    return (await invoke(this.#transport, rpc.combine, request, options, isWrite)).ones;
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
}
