// What makes a request safe to repeat, and when it is repeated.

import { randomUUID } from "node:crypto";

import type { DescMessage, MessageInitShape, MessageShape } from "@bufbuild/protobuf";

import { type Method, wasLost } from "./call.js";
import { atCaller, Code, limitExceeded, NthbitError } from "./errors.js";
import type { Server } from "./server.js";
import type { Transport } from "./transport.js";
import type { Creating, ReadOptions, WriteOptions } from "./types.js";
import { toCreate, toInteger, toOptional, toText } from "./values.js";
import { toDuration, wait } from "./wait.js";

const MAX_REQUEST_ID_BYTES = 64;
const FIRST_PAUSE_MS = 10;
const LONGEST_PAUSE_MS = 1_000;

export type Options = ReadOptions & WriteOptions & Creating;

/** Whether the server refused before it looked at the request, and so at its id. */
export function wasTurnedAway({ code, reason }: NthbitError): boolean {
  return (
    code === Code.UNAUTHENTICATED || code === Code.PERMISSION_DENIED || reason === "OVERLOADED"
  );
}

export function inDoubt(cause: NthbitError): NthbitError {
  const message = `the request may or may not have been applied: ${cause.message}`;
  return new NthbitError(Code.UNAVAILABLE, "", message, { cause });
}

/** What is known of the attempts at one request. */
export class Attempts {
  deadline: number;

  readonly #fields: {
    allowStale?: boolean;
    ifVersion?: bigint;
    requestId?: string;
    create?: ReturnType<typeof toCreate>;
  };
  #firstSent: number | undefined;
  #inDoubt = false;

  constructor(
    transport: Transport,
    readonly options: Options,
    private readonly isWrite: boolean,
  ) {
    this.deadline = transport.deadline(options);
    const ifVersion = toOptional(options.ifVersion, "ifVersion");
    this.#fields = { allowStale: options.allowStale, ifVersion };
    if (!isWrite) return;

    this.#fields.create = toCreate(options.create);
    const id = toText(options.requestId ?? "", "requestId");
    if (Buffer.byteLength(id) > MAX_REQUEST_ID_BYTES) {
      throw limitExceeded(`requestId is over the limit of ${MAX_REQUEST_ID_BYTES} bytes`);
    }
    this.#fields.requestId = id === "" && transport.retry ? randomUUID() : id;
    const age = Math.ceil(toDuration(options.requestAgeMs ?? 0, "requestAgeMs"));
    if (toInteger(age, "requestAgeMs") === 0n) return;
    if (id === "") throw new TypeError("requestAgeMs needs the requestId of the first attempt");
    this.#firstSent = performance.now() - age;
    this.#inDoubt = true;
  }

  /** The fields that requests share, for one that leaves now. */
  fields() {
    const age = this.#firstSent === undefined ? 0 : performance.now() - this.#firstSent + 1;
    return { ...this.#fields, requestAgeMs: BigInt(Math.floor(age)) };
  }

  /** From now on, the server may apply the write. */
  markSent(): void {
    if (this.isWrite) this.#firstSent ??= performance.now();
  }

  /** The last attempt will never be answered. */
  markLost(): void {
    this.#inDoubt = this.#firstSent !== undefined;
  }

  mayPass(failure: NthbitError): boolean {
    return wasLost(failure) || (this.#inDoubt && failure.reason === "OVERLOADED");
  }

  /** What the caller is told if `failure` is the last. */
  outcome(failure: NthbitError): NthbitError {
    return this.#inDoubt && wasTurnedAway(failure) ? inDoubt(failure) : failure;
  }
}

/** The pauses between attempts. */
export class Backoff {
  #pauseMs = FIRST_PAUSE_MS;

  constructor(
    private readonly transport: Transport,
    private readonly signal: AbortSignal | undefined,
  ) {}

  /** Gives whether to try again, once it has paused. */
  async pause(deadline: number): Promise<boolean> {
    const resume = performance.now() + (this.#pauseMs * (1 + Math.random())) / 2;
    const { transport, signal } = this;
    if (!transport.retry || transport.cancellation(signal) || resume >= deadline) return false;
    await wait(resume, signal);
    this.#pauseMs = Math.min(this.#pauseMs * 2, LONGEST_PAUSE_MS);
    return true;
  }

  reset(): void {
    this.#pauseMs = FIRST_PAUSE_MS;
  }
}

/** `rewind` prepares a repeat, and gives whether there can be one. */
export async function withRetries<T>(
  transport: Transport,
  attempts: Attempts,
  attempt: (server: Server) => Promise<T>,
  rewind = () => true,
): Promise<T> {
  const { signal } = attempts.options;
  const backoff = new Backoff(transport, signal);
  for (;;) {
    try {
      return await attempt(await transport.connect(attempts.deadline, signal));
    } catch (error) {
      if (!(error instanceof NthbitError)) throw error;
      if (wasLost(error)) attempts.markLost();
      const again = attempts.mayPass(error) && (await backoff.pause(attempts.deadline));
      if (!again || !rewind()) throw atCaller(attempts.outcome(error));
    }
  }
}

/** Calls an RPC of one request and one reply. */
export async function invoke<In extends DescMessage, Out extends DescMessage>(
  transport: Transport,
  method: Method<In, Out>,
  request: MessageInitShape<In>,
  options: Options,
  isWrite: boolean,
): Promise<MessageShape<Out>> {
  const attempts = new Attempts(transport, options, isWrite);
  const reply = await withRetries(transport, attempts, async (server) => {
    const call = transport.open(server, method, options.signal, attempts.deadline);
    try {
      call.send({ ...request, ...attempts.fields() });
      attempts.markSent();
      return await call.finish(attempts.deadline);
    } finally {
      call.cancel();
    }
  });
  const { version, bitmap } = reply as { version?: bigint; bitmap?: { version: bigint } };
  const seen = version ?? bitmap?.version;
  if (seen) options.onVersion?.(seen);
  return reply;
}
