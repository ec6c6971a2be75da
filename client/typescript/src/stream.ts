import type { MessageInitShape } from "@bufbuild/protobuf";

import { type Batch, type BatchResult, type OperationResult, toBatchResult } from "./batch.js";
import { type Call, wasLost } from "./call.js";
import {
  atCaller,
  Code,
  fromBatchError,
  limitExceeded,
  NthbitError,
  required,
  toFailure,
} from "./errors.js";
import * as pb from "./gen/nthbit/v1/bitmap_service_pb.js";
import { Attempts, Backoff, inDoubt, wasTurnedAway } from "./retry.js";
import type { Transport } from "./transport.js";
import type { Creating, ReadOptions, WriteOptions } from "./types.js";
import { MAX_NAME_BYTES, toText } from "./values.js";

export interface StreamRequest
  extends Omit<ReadOptions & WriteOptions, "signal" | "onVersion">, Creating {
  name: string;
  batch: Batch<OperationResult[]>;
}

export type StreamOutcome = ({ ok: true } & BatchResult) | { ok: false; error: NthbitError };

export interface StreamOptions {
  /** The most batches whose outcomes have not been taken; 16 unless given. */
  maxInFlight?: number | undefined;
  signal?: AbortSignal | undefined;
}

interface Pending {
  request: MessageInitShape<typeof pb.BatchRequestSchema>;
  attempts: Attempts;
  settle(outcome: StreamOutcome): void;
}

/** A stream that is opened when needed. If it breaks, its unanswered batches go on a new one. */
class BatchStream {
  readonly #unanswered: Pending[] = [];
  readonly #closing = new AbortController();
  readonly #backoff: Backoff;
  #call:
    Call<typeof pb.StreamBatchesRequestSchema, typeof pb.StreamBatchesResponseSchema> | undefined;

  constructor(private readonly transport: Transport) {
    this.#backoff = new Backoff(transport, this.#closing.signal);
  }

  /** Throws only for a bad argument, and the promise never rejects. */
  send({ name, batch, ...options }: StreamRequest): Promise<StreamOutcome> {
    let request: Pending["request"], attempts: Attempts;
    try {
      // Past 4 MiB, gRPC would end the whole stream.
      if (toText(name, "name").length > MAX_NAME_BYTES) {
        throw limitExceeded(`the name is over the limit of ${MAX_NAME_BYTES} bytes`);
      }
      request = { name, operations: batch.operations() };
      attempts = new Attempts(
        this.transport,
        options,
        batch.isWrite || options.create !== undefined,
      );
    } catch (error) {
      if (error instanceof NthbitError) return Promise.resolve({ ok: false, error });
      throw error;
    }
    return new Promise((settle) => {
      const pending = { request, attempts, settle };
      const idle = this.#unanswered.length === 0;
      if (idle && this.#call?.ended) this.#call = undefined;
      this.#unanswered.push(pending);
      this.#transmit(pending);
      if (idle) void this.#receiveAll();
    });
  }

  close(reason?: unknown): void {
    this.#closing.abort(reason);
  }

  #transmit({ request, attempts }: Pending): void {
    if (!this.#call) return;
    this.#call.send({ batch: { ...request, ...attempts.fields() } as Pending["request"] });
    attempts.markSent();
  }

  /** Runs while any batch is unanswered, so that a slow caller does not use up their time. */
  async #receiveAll(): Promise<void> {
    for (let oldest = this.#unanswered[0]; oldest; oldest = this.#unanswered[0]) {
      try {
        oldest.settle(await this.#receive(oldest.attempts));
        this.#unanswered.shift();
        this.#backoff.reset();
      } catch (cause) {
        const failure = this.#abandon(toFailure(cause));
        const again = this.#unanswered.some(({ attempts }) => attempts.mayPass(failure));
        if (again && (await this.#backoff.pause(oldest.attempts.deadline))) continue;
        for (const pending of this.#unanswered.splice(0)) {
          pending.settle({ ok: false, error: pending.attempts.outcome(failure) });
        }
        this.#backoff.reset();
      }
    }
  }

  async #receive(attempts: Attempts): Promise<StreamOutcome> {
    if (!this.#call) {
      const { signal } = this.#closing;
      const server = await this.transport.connect(attempts.deadline, signal);
      this.#call = this.transport.open(server, pb.BitmapService.method.streamBatches, signal);
      for (const pending of this.#unanswered) this.#transmit(pending);
    }
    const reply = await this.#call.receive(attempts.deadline);
    if (!reply) throw new NthbitError(Code.UNAVAILABLE, "", "the server ended the stream");
    const { outcome } = reply;
    if (outcome.case !== "error") {
      return { ok: true, ...toBatchResult(required(outcome.value, "an outcome")) };
    }
    return { ok: false, error: attempts.outcome(fromBatchError(outcome.value)) };
  }

  /** Drops the call, and gives its failure as the unanswered batches should see it. */
  #abandon(failure: NthbitError): NthbitError {
    const call = this.#call;
    this.#call = undefined;
    if (!call) return failure;
    call.cancel();
    // A server answers every batch that it ran before it refuses the rest, but grpc-js drops the
    // replies that it still holds when an error comes. So only a refusal at the start is sure.
    if (wasTurnedAway(failure) && !call.accepted) return failure;
    for (const { attempts } of this.#unanswered) attempts.markLost();
    const clear =
      wasLost(failure) || wasTurnedAway(failure) || failure.code === Code.DEADLINE_EXCEEDED;
    return clear ? failure : inDoubt(failure);
  }
}

/** @internal */
export async function* streamBatches(
  transport: Transport,
  requests: Iterable<StreamRequest> | AsyncIterable<StreamRequest>,
  { maxInFlight = 16, signal }: StreamOptions,
): AsyncGenerator<StreamOutcome, void> {
  if (!Number.isSafeInteger(maxInFlight) || maxInFlight < 1) {
    throw new RangeError(`maxInFlight is ${maxInFlight}, but must be a whole number from 1`);
  }
  const stream = new BatchStream(transport);
  const inFlight: Promise<StreamOutcome>[] = [];
  const source = (async function* () {
    yield* requests;
  })();
  // Whatever stops the sending is thrown only after the outcomes of what was sent.
  let stopped: { failed: boolean; error?: unknown } | undefined;
  let sending: Promise<undefined> | undefined;

  async function sendNext(): Promise<undefined> {
    try {
      const next = await source.next();
      const cancellation = transport.cancellation(signal);
      if (cancellation) throw cancellation;
      if (next.done) stopped ??= { failed: false };
      else if (!stopped) inFlight.push(stream.send(next.value));
    } catch (error) {
      stopped ??= { failed: true, error };
    }
    sending = undefined;
  }

  let wake: ((value: undefined) => void) | undefined;
  function abort(): void {
    stopped ??= { failed: true, error: transport.cancellation(signal) };
    stream.close(signal?.reason);
    wake?.(undefined);
  }

  signal?.addEventListener("abort", abort);
  try {
    while (!stopped || inFlight.length > 0) {
      if (!stopped && inFlight.length < maxInFlight) sending ??= sendNext();
      // The next request may be waiting for an outcome, so neither may hold up the other.
      const outcome = await new Promise<StreamOutcome | undefined>((resolve) => {
        wake = resolve;
        void sending?.then(resolve);
        void inFlight[0]?.then(resolve);
      });
      if (!outcome) continue;
      void inFlight.shift();
      yield outcome.ok ? outcome : { ok: false, error: atCaller(outcome.error) };
    }
    if (stopped.failed) throw stopped.error;
  } finally {
    signal?.removeEventListener("abort", abort);
    stopped ??= { failed: false };
    stream.close();
    const closing = source.return();
    // A source that is waiting for its next request ends only when that comes.
    if (sending) closing.catch(() => undefined);
    else await closing;
  }
}
