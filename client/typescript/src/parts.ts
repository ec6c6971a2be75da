// Calls with more values than one request holds.

import type { Batch, OperationResult } from "./batch.js";
import { NthbitError, PartialWriteError } from "./errors.js";
import { type StreamRequest, streamBatches } from "./stream.js";
import type { Transport } from "./transport.js";
import type { CallOptions, ReadOptions, WriteOptions } from "./types.js";
import { MAX_VALUES } from "./values.js";

// Small enough to stay in the cache and to keep writers waiting for under a millisecond.
const READ_PART_VALUES = 16_384;
const READ_PARTS_IN_FLIGHT = 8;

export function inPart(cause: NthbitError, offset: number): NthbitError {
  const message = `in the part from value ${offset}: ${cause.message}`;
  return new NthbitError(cause.code, cause.reason, message, { cause });
}

/** Pipelines the parts, and gives each result to `take` with the place of its first value. */
export async function readInParts<Result extends OperationResult>(
  transport: Transport,
  name: string,
  values: BigUint64Array,
  { allowStale, onVersion, signal, timeoutMs }: ReadOptions,
  toBatch: (part: BigUint64Array) => Batch<[Result]>,
  take: (result: Result, offset: number) => void,
): Promise<void> {
  function* requests(): Generator<StreamRequest> {
    for (let i = 0; i < values.length; i += READ_PART_VALUES) {
      const batch = toBatch(values.subarray(i, i + READ_PART_VALUES));
      yield { name, batch, allowStale, timeoutMs };
    }
  }
  const options = { maxInFlight: READ_PARTS_IN_FLIGHT, signal };
  let offset = 0;
  let oldest: bigint | undefined;
  for await (const outcome of streamBatches(transport, requests(), options)) {
    if (!outcome.ok) throw inPart(outcome.error, offset);
    take(outcome.results[0] as Result, offset);
    offset += READ_PART_VALUES;
    if (oldest === undefined || outcome.version < oldest) oldest = outcome.version;
  }
  if (oldest !== undefined) onVersion?.(oldest);
}

/** Sends one part after another, so that a failure leaves a known prefix applied. */
export async function writeInParts(
  values: BigUint64Array,
  options: CallOptions,
  write: (part: BigUint64Array) => Promise<boolean[]>,
): Promise<boolean[]> {
  const { ifVersion, requestId } = options as WriteOptions;
  if (ifVersion !== undefined || requestId !== undefined) {
    throw new TypeError("a non-atomic write takes neither ifVersion nor requestId");
  }
  const bits: boolean[] = [];
  let offset = 0;
  do {
    try {
      for (const bit of await write(values.subarray(offset, offset + MAX_VALUES))) bits.push(bit);
    } catch (error) {
      throw error instanceof NthbitError ? new PartialWriteError(offset, error) : error;
    }
    offset += MAX_VALUES;
  } while (offset < values.length);
  return bits;
}
