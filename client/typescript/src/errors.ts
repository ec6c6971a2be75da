import { status as Code } from "@grpc/grpc-js";

export { Code };

/**
 * A call that failed. After UNAVAILABLE, DEADLINE_EXCEEDED or CANCELLED, a write may or may not
 * have been applied.
 */
export class NthbitError extends Error {
  override name = "NthbitError";

  constructor(
    readonly code: Code,
    /** Such as "BITMAP_NOT_FOUND". Empty if the server gave none. */
    readonly reason: string,
    message: string,
    options?: { cause?: unknown },
  ) {
    super(message, options);
  }
}

/** The failure of one part of a non-atomic write. No later part was sent. */
export class PartialWriteError extends NthbitError {
  override name = "PartialWriteError";

  constructor(
    /** How many values came before that part. They stay applied. */
    readonly applied: number,
    cause: NthbitError,
  ) {
    const message = `after ${applied} values were applied: ${cause.message}`;
    super(cause.code, cause.reason, message, { cause });
  }
}

const CODES = Object.values(Code).filter((code) => typeof code === "number");

export function fromBatchError(error: {
  code: number;
  reason: string;
  message: string;
}): NthbitError {
  const code = CODES.find((known) => known.valueOf() === error.code) ?? Code.UNKNOWN;
  return new NthbitError(code, error.reason, error.message);
}

export function toFailure(cause: unknown): NthbitError {
  if (cause instanceof NthbitError) return cause;
  return new NthbitError(Code.INTERNAL, "", String(cause), { cause });
}

/**
 * A failure is made in a callback of gRPC, and several calls may share it. Called after an await,
 * this gives a copy whose stack holds the async functions that wait for this call.
 */
export function atCaller<T>(error: T): T | NthbitError {
  if (!(error instanceof NthbitError)) return error;
  const { code, reason, message, cause } = error;
  const copy = new NthbitError(code, reason, message, cause === undefined ? {} : { cause });
  Error.captureStackTrace(copy, atCaller);
  return copy;
}

export function limitExceeded(message: string): NthbitError {
  return new NthbitError(Code.INVALID_ARGUMENT, "LIMIT_EXCEEDED", message);
}

export function badReply(lack: string): NthbitError {
  return new NthbitError(Code.INTERNAL, "", `the server's reply lacks ${lack}`);
}

/** For a part of a reply that every sound server sends. */
export function required<T>(value: T | undefined, what: string): T {
  if (value === undefined) throw badReply(what);
  return value;
}

export function only<T>(results: ArrayLike<T>): T {
  return required(results[0], "a result");
}
