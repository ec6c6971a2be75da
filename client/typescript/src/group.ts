// The calls that share one batch: how they become its request, and how its reply is shared out.

import { randomUUID } from "node:crypto";

import type { MessageInitShape } from "@bufbuild/protobuf";

import { Batch, type OperationResult, toResult } from "./batch.js";
import type { Answer, Caller } from "./callers.js";
import { badReply, only } from "./errors.js";
import type * as pb from "./gen/nthbit/v1/bitmap_service_pb.js";
import type { Server } from "./server.js";
import type { Creating, Integer, Range, ReadOptions, Zeros } from "./types.js";
import { toCreate, toInteger, toOptional } from "./values.js";

/** The operations that can be merged. The writes come first. */
export enum Kind {
  flip,
  set,
  clear,
  claim,
  get,
  rank,
  select,
  count,
}

export type QueryOptions = Range & Zeros & ReadOptions & Creating;

export const isWrite = (kind: Kind) => kind <= Kind.claim;

export function toValue(kind: Kind, operand: Integer): bigint {
  return toInteger(operand, kind === Kind.select ? "index" : "position");
}

/** Calls may share a batch if both this number and their key are the same. */
export function variantOf(kind: Kind, { zeros, allowStale, create }: QueryOptions): number {
  return 8 * kind + (create ? 4 : 0) + (zeros ? 2 : 0) + (allowStale ? 1 : 0);
}

/** Throws for a bad `create`. */
export function keyOf(name: string, options: Creating): string {
  const create = toCreate(options.create);
  return create ? [create.size, create.ttlMs, name].join() : name;
}

/** One operation for all the values. A claim takes one position for each of them. */
export function toBatch(
  kind: Kind,
  values: BigUint64Array,
  query: Range & Zeros,
): Batch<[OperationResult]> {
  const batch = new Batch();
  switch (kind) {
    case Kind.flip:
      return batch.flip(values);
    case Kind.set:
      return batch.set(values);
    case Kind.clear:
      return batch.clear(values);
    case Kind.claim:
      return batch.claim(values.length);
    case Kind.get:
      return batch.get(values);
    case Kind.rank:
      return batch.rank(values, query);
    case Kind.select:
      return batch.select(values, query);
    case Kind.count:
      return batch.count(query);
  }
}

/** The result of such an operation, as one answer for each value. */
export function toAnswers(result: OperationResult): ArrayLike<Answer> {
  if (typeof result === "bigint") return [result];
  if ("more" in result) throw badReply("the result of the operation");
  return result;
}

/** Calls of one kind on one bitmap. A count is always the only call of its group. */
export class Group {
  /** Once the group is sealed, these are in the order of the batch's values. */
  callers: Caller<Group>[] = [];
  readonly variant: number;
  readonly key: string;
  readonly query: Range & Zeros & Creating & { allowStale: boolean };
  /** Whoever holds the group sets this, to let go of it when its last caller has failed. */
  onAbandoned: (() => void) | undefined;
  /** The server whose stream has the batch, while one does. */
  server: Server | undefined;
  /** Undefined until the group is sealed. */
  request: (MessageInitShape<typeof pb.BatchRequestSchema> & { requestId: string }) | undefined;
  sealedAt = 0;
  /** The version that the batch saw, once it is answered. */
  version = 0n;

  #waiting = 0;

  /** Throws for a bad option. */
  constructor(
    readonly name: string,
    readonly kind: Kind,
    options: QueryOptions,
  ) {
    this.variant = variantOf(kind, options);
    this.key = keyOf(name, options);
    this.query = {
      create:
        options.create && isWrite(kind)
          ? { size: options.create.size, ttlMs: options.create.ttlMs }
          : undefined,
      zeros: Boolean(options.zeros),
      allowStale: Boolean(options.allowStale) && !isWrite(kind),
      begin: kind === Kind.count ? toOptional(options.begin, "begin") : undefined,
      end: kind === Kind.count ? toOptional(options.end, "end") : undefined,
    };
  }

  add(caller: Caller<Group>): void {
    this.callers.push(caller);
    this.#waiting++;
  }

  noteFailedCaller(): void {
    if (--this.#waiting === 0) this.onAbandoned?.();
    else if (!this.request && this.callers.length > 2 * this.#waiting) this.#dropFailedCallers();
  }

  /** Fixes the batch, with the callers that still wait. No retry may change it. */
  seal(withRequestId: boolean): NonNullable<Group["request"]> {
    if (this.callers.length > this.#waiting) this.#dropFailedCallers();
    const values = new BigUint64Array(this.callers.length);
    let place = 0;
    for (const { value } of this.callers) values[place++] = value;
    this.sealedAt = performance.now();
    return (this.request = {
      name: this.name,
      operations: toBatch(this.kind, values, this.query).operations(),
      create: toCreate(this.query.create),
      allowStale: this.query.allowStale,
      requestId: withRequestId && isWrite(this.kind) ? randomUUID() : "",
      merged: this.kind !== Kind.count,
    });
  }

  /** Gives each caller its answer. Throws, before it gives any, if the reply does not fit. */
  share(
    { results, skipped, version }: pb.BatchResponse,
    to: { answer(caller: Caller<Group>, answer: Answer): void },
  ): void {
    const answers = toAnswers(toResult(only(results)));
    if (answers.length + skipped.length !== this.callers.length) {
      throw badReply("one result for each value");
    }
    this.version = version;
    let taken = 0;
    let passed = 0;
    for (const caller of this.callers) {
      const wasSkipped = passed < skipped.length && skipped[passed] === taken + passed;
      if (wasSkipped) passed++;
      to.answer(caller, wasSkipped ? undefined : answers[taken++]);
    }
  }

  #dropFailedCallers(): void {
    this.callers = this.callers.filter((caller) => caller.waiting);
  }
}
