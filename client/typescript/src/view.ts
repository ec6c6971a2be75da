import { type Batch, type BatchResult, type OperationResult, toResult } from "./batch.js";
import type { Answer } from "./callers.js";
import { NthbitError, only } from "./errors.js";
import type { Expression } from "./expression.js";
import { BitmapService } from "./gen/nthbit/v1/bitmap_service_pb.js";
import { type Kind, type QueryOptions, toAnswers, toBatch, toValue } from "./group.js";
import { inPart } from "./parts.js";
import { Reader, type Source } from "./reader.js";
import { invoke } from "./retry.js";
import type { Transport } from "./transport.js";
import type { Integer, MissingIsEmpty, ReadOptions } from "./types.js";
import { MAX_VALUES } from "./values.js";

export interface QueryResult<Results extends OperationResult[] = []> {
  /** One for each operation. Those of a single chain of calls have their exact types. */
  results: BatchResult<Results>["results"];
  /** The expression's, in bits. */
  size: bigint;
}

/** Makes each read a Query. */
class QuerySource implements Source {
  constructor(
    private readonly transport: Transport,
    private readonly expression: Expression,
    private readonly missingIsEmpty: boolean | undefined,
  ) {}

  async query(batch: Batch<OperationResult[]>, options: ReadOptions): Promise<QueryResult> {
    const { transport, expression, missingIsEmpty } = this;
    const operations = batch.operations();
    const request = { expression: expression.message, operations, missingIsEmpty };
    const reply = await invoke(transport, BitmapService.method.query, request, options, false);
    return { results: reply.results.map(toResult), size: reply.size };
  }

  async one<Result extends Answer>(kind: Kind, operand: Integer, options: QueryOptions = {}) {
    const batch = toBatch(kind, BigUint64Array.of(toValue(kind, operand)), options);
    return only(toAnswers(await this.run(batch, options))) as Result;
  }

  async run<Result extends OperationResult>(batch: Batch<[Result]>, options: ReadOptions) {
    return only((await this.query(batch, options)).results) as Result;
  }

  /** The parts are as large as they may be, since each evaluates the expression anew. */
  async inParts<Result extends OperationResult>(
    values: BigUint64Array,
    options: ReadOptions,
    batchOf: (part: BigUint64Array) => Batch<[Result]>,
    take: (result: Result, offset: number) => void,
  ): Promise<void> {
    for (let i = 0; i < values.length; i += MAX_VALUES) {
      try {
        take(await this.run(batchOf(values.subarray(i, i + MAX_VALUES)), options), i);
      } catch (error) {
        throw error instanceof NthbitError ? inPart(error, i) : error;
      }
    }
  }
}

/**
 * Reads an expression as if it were a bitmap, and stores nothing. Each request evaluates it anew,
 * on its bitmaps as they are at one instant. It has no version, so it never calls `onVersion`.
 */
export class View extends Reader {
  readonly #source: QuerySource;

  /** @internal */
  constructor(transport: Transport, expression: Expression, { missingIsEmpty }: MissingIsEmpty) {
    const source = new QuerySource(transport, expression, missingIsEmpty);
    super(source);
    this.#source = source;
  }

  /** Runs a batch of reads, which see the same instant and share their work. */
  async run<Results extends OperationResult[]>(
    batch: Batch<Results>,
    options: Omit<ReadOptions, "onVersion"> = {},
  ): Promise<QueryResult<Results>> {
    return (await this.#source.query(batch, options)) as unknown as QueryResult<Results>;
  }
}
