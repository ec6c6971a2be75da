// Sends concurrent calls of one value together, as "Merged calls" in docs/api.md describes.

import { runAlone } from "./alone.js";
import { timedOut, wasLost } from "./call.js";
import { type Answer, Caller, Callers } from "./callers.js";
import { atCaller, Code, NthbitError, only } from "./errors.js";
import * as pb from "./gen/nthbit/v1/bitmap_service_pb.js";
import {
  type Group,
  isWrite,
  Kind,
  type QueryOptions,
  toAnswers,
  toBatch,
  toValue,
} from "./group.js";
import { MultiplexStream } from "./multiplex.js";
import { Queue } from "./queue.js";
import { Attempts, inDoubt, invoke, withRetries } from "./retry.js";
import type { Server } from "./server.js";
import type { Transport } from "./transport.js";
import type { Integer, WriteOptions } from "./types.js";
import { MAX_NAME_BYTES } from "./values.js";
import { timeUntil } from "./wait.js";

// With the limit on a name, these two keep a message under 2 MB.
const MAX_CALLERS = 65_536;
const MAX_BATCHES_A_MESSAGE = 4_096;
/** An open stream keeps the process from exiting, and grpc-js has no way to change that. */
const IDLE_MS = 100;
/** How long calls go alone after a server has refused the stream. */
const REFUSED_MS = 10_000;

/** A batch that fails for one of these may hold calls that would succeed, or fail differently. */
const REASONS_TO_GO_ALONE = new Set([
  "POSITION_OUT_OF_RANGE",
  "INDEX_OUT_OF_RANGE",
  "NOT_ENOUGH_ZEROS",
  "MEMORY_FULL",
]);

function mayBeOneCallers(error: unknown): error is NthbitError {
  return error instanceof NthbitError && REASONS_TO_GO_ALONE.has(error.reason);
}

type Options = QueryOptions & WriteOptions;

function mayMerge(name: string, kind: Kind, options: Options): boolean {
  return (
    options.ifVersion === undefined &&
    options.requestId === undefined &&
    options.requestAgeMs === undefined &&
    !(options.onVersion && isWrite(kind)) &&
    Buffer.byteLength(name) <= MAX_NAME_BYTES
  );
}

export class Merger {
  readonly #queue = new Queue();
  readonly #callers = new Callers<Group>({
    onTimeout: (group) => this.#onTimeout(group),
    onFailed: (group) => {
      group.noteFailedCaller();
    },
    onEmpty: () => {
      this.#connecting?.abort();
      this.#idleTimer?.refresh();
    },
  });
  #stream: MultiplexStream | undefined;
  #connecting: AbortController | undefined;
  #idleTimer: NodeJS.Timeout | undefined;
  #flushIsDue = false;
  #refusedUntil = 0;

  constructor(
    private readonly transport: Transport,
    private readonly enabled: boolean,
  ) {}

  /** Makes one call, merged if it may be. A count and a claim ignore `operand`. */
  async call<Result extends Answer>(
    name: string,
    kind: Kind,
    operand: Integer,
    options: Options = {},
  ): Promise<Result> {
    const value = toValue(kind, operand);
    if (this.enabled && mayMerge(name, kind, options) && !this.#isRefused()) {
      const caller = this.#enqueue(name, kind, value, options);
      let answer: Answer;
      try {
        answer = await caller.answer;
      } catch (error) {
        throw atCaller(error);
      }
      const { query, version } = caller.group;
      if (answer !== undefined) {
        options.onVersion?.(version);
        return answer as Result;
      }
      options = { ...options, ...query, timeoutMs: timeUntil(caller.deadline) };
    }
    const batch = toBatch(kind, BigUint64Array.of(value), options);
    return only(toAnswers(await runAlone(this.transport, name, batch, options))) as Result;
  }

  /** Call this once the transport is closed. */
  close(): void {
    this.#callers.failAll(this.transport.cancellation(undefined));
    clearTimeout(this.#idleTimer);
  }

  #isRefused(): boolean {
    return this.#refusedUntil !== 0 && performance.now() < this.#refusedUntil;
  }

  #enqueue(name: string, kind: Kind, value: bigint, options: Options): Caller<Group> {
    const { signal } = options;
    const deadline = this.transport.deadline(options);
    if (signal && typeof signal.addEventListener !== "function") {
      throw new TypeError("signal must be an AbortSignal");
    }
    const cancellation = this.transport.cancellation(signal);
    if (cancellation) throw cancellation;
    if (this.#callers.size >= MAX_CALLERS) {
      const message = `the client already has ${MAX_CALLERS} merged calls under way`;
      throw new NthbitError(Code.RESOURCE_EXHAUSTED, "OVERLOADED", message);
    }
    const group = this.#queue.groupFor(name, kind, options);
    const caller = new Caller(group, value, deadline, signal);
    group.add(caller);
    this.#callers.add(caller);
    this.#flushSoon();
    return caller;
  }

  /** Waits for the end of this turn of the event loop, so that its calls share a message. */
  #flushSoon(): void {
    if (this.#flushIsDue || this.#queue.size === 0) return;
    this.#flushIsDue = true;
    setImmediate(() => {
      this.#flushIsDue = false;
      this.#flush();
    });
  }

  #flush(): void {
    this.#callers.expire();
    if (this.#queue.size === 0 || this.#connecting) return;
    if (this.#isRefused()) {
      for (const group of this.#queue.take(Infinity)) this.#sendAlone(group);
      return;
    }
    if (this.#stream?.ended || this.#stream?.server !== this.transport.server) this.#closeStream();
    const stream = this.#stream;
    if (!stream) void this.#connect();
    while (stream?.hasRoom && this.#queue.size > 0) {
      stream.send(this.#queue.take(MAX_BATCHES_A_MESSAGE));
    }
  }

  /** Tries until the first deadline in the queue. The calls stay queued, and so can still leave. */
  async #connect(): Promise<void> {
    const { transport } = this;
    const { signal } = (this.#connecting = new AbortController());
    const first = this.#queue.callers().reduce((at, each) => Math.min(at, each.deadline), Infinity);
    try {
      const attempts = new Attempts(transport, { signal, timeoutMs: timeUntil(first) }, false);
      await withRetries(transport, attempts, (server) => {
        this.#openStream(server);
        return Promise.resolve();
      });
    } catch (error) {
      const othersMayWait = transport.retry && error instanceof NthbitError;
      for (const caller of signal.aborted ? [] : this.#queue.callers()) {
        if (!othersMayWait || caller.deadline <= first) this.#callers.fail(caller, error);
      }
    }
    this.#connecting = undefined;
    this.#flush();
  }

  #openStream(server: Server): void {
    this.#stream = new MultiplexStream(this.transport, server, {
      onAnswer: (group, outcome) => {
        if (outcome instanceof NthbitError && wasLost(outcome)) this.#retry(group, outcome);
        else this.#settle(group, outcome);
      },
      onProgress: () => {
        this.#flushSoon();
      },
      onEnd: (failure, unanswered, mayHaveRun) => {
        if (!wasLost(failure)) this.#refusedUntil = performance.now() + REFUSED_MS;
        for (const group of unanswered) {
          if (mayHaveRun) this.#retry(group, failure);
          else this.#sendAlone(group);
        }
        this.#flushSoon();
      },
    });
    this.#idleTimer ??= setTimeout(() => {
      if (this.#callers.size === 0) this.#closeStream();
    }, IDLE_MS).unref();
    this.#idleTimer.refresh();
  }

  #closeStream(): void {
    this.#stream?.close();
    this.#stream = undefined;
  }

  /** Sends the batch through Batch, with the usual retries, until its last caller has gone. */
  #retry(group: Group, failure: NthbitError): void {
    const { request, callers } = group;
    const write = isWrite(group.kind);
    const last = callers.reduce((at, each) => (each.waiting ? Math.max(at, each.deadline) : at), 0);
    if (!request || last === 0) return;
    if (!this.transport.retry) {
      this.#fail(group, write && !wasLost(failure) ? inDoubt(failure) : failure);
      return;
    }
    const abandoned = new AbortController();
    group.onAbandoned = () => {
      abandoned.abort();
    };
    const options = {
      create: group.query.create,
      allowStale: request.allowStale,
      requestId: request.requestId,
      requestAgeMs: Math.max(1, performance.now() - group.sealedAt),
      timeoutMs: timeUntil(last),
      signal: abandoned.signal,
    };
    invoke(this.transport, pb.BitmapService.method.batch, request, options, write).then(
      (reply) => {
        this.#settle(group, reply);
      },
      (error: unknown) => {
        if (write && mayBeOneCallers(error)) {
          // Alone they would have new request ids, and the first attempt could apply them again.
          const shared = callers.length > 1 ? inDoubt(error) : error;
          for (const caller of callers) this.#callers.fail(caller, shared);
        } else {
          this.#fail(group, error);
        }
      },
    );
  }

  #settle(group: Group, outcome: pb.BatchResponse | NthbitError): void {
    try {
      if (outcome instanceof NthbitError) throw outcome;
      group.share(outcome, this.#callers);
    } catch (error) {
      this.#fail(group, error);
    }
  }

  #fail(group: Group, error: unknown): void {
    if (mayBeOneCallers(error)) {
      this.#sendAlone(group);
    } else {
      for (const caller of group.callers) this.#callers.fail(caller, error);
    }
  }

  #sendAlone(group: Group): void {
    for (const caller of group.callers) this.#callers.answer(caller, undefined);
  }

  #onTimeout({ server, request }: Group): NthbitError {
    if (server) this.transport.leave(server);
    const { transport } = this;
    if (!request && this.#connecting && !transport.server.connected) return transport.unreachable();
    return timedOut((server ?? transport.server).address);
  }
}
