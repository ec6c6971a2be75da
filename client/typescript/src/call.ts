import { create, fromBinary, toBinary } from "@bufbuild/protobuf";
import type { DescMessage, MessageInitShape, MessageShape } from "@bufbuild/protobuf";
import type * as grpc from "@grpc/grpc-js";

import { Code, NthbitError, required } from "./errors.js";
import { wait } from "./wait.js";

const SLOW_MS = 1_000;

export interface Method<In extends DescMessage, Out extends DescMessage> {
  name: string;
  input: In;
  output: Out;
}

export function aborted(signal: AbortSignal): NthbitError {
  return new NthbitError(Code.CANCELLED, "", "the call was aborted", { cause: signal.reason });
}

export function timedOut(address: string): NthbitError {
  const message = `the server at ${address} did not answer in time`;
  return new NthbitError(Code.DEADLINE_EXCEEDED, "", message);
}

/** Whether a call was cut off. A server that stops cancels the calls that it has not finished. */
export function wasLost({ code }: NthbitError): boolean {
  return code === Code.UNAVAILABLE || code === Code.CANCELLED;
}

export interface CallEvents {
  /** Called for each second of a wait for the server. */
  onSlow: (() => void) | undefined;
  /** The call was cut off, or timed out. */
  onServerFailed(): void;
  onEnd(): void;
}

function toError({ code, details, metadata }: grpc.StatusObject, address: string): NthbitError {
  const [reason] = metadata.get("nthbit-reason");
  if (reason !== undefined) return new NthbitError(code, reason.toString(), details);
  // This is how grpc-js reports some broken connections.
  const broke = code === Code.INTERNAL && details.includes("RST_STREAM");
  const message = `the call to ${address} failed: ${details}`;
  return new NthbitError(broke ? Code.UNAVAILABLE : code, "", message);
}

/** One attempt at an RPC of any kind. One task may wait on it at a time. */
export class Call<In extends DescMessage, Out extends DescMessage> {
  /** Whether the server began to reply, rather than turning the call away. */
  accepted = false;
  ended = false;
  sentBytes = 0;

  #failure: NthbitError | undefined;
  #cancelled = false;
  #wake: (() => void) | undefined;

  constructor(
    private readonly method: Method<In, Out>,
    private readonly stream: grpc.ClientDuplexStream<Uint8Array, Uint8Array>,
    private readonly address: string,
    signal: AbortSignal | undefined,
    private readonly events: CallEvents,
  ) {
    const wake = () => this.#wake?.();
    const abort = () => {
      if (signal) this.cancel(aborted(signal));
    };
    signal?.addEventListener("abort", abort);
    // An error also comes as the status.
    stream.on("readable", wake).on("drain", wake).on("error", wake);
    stream.on("metadata", () => (this.accepted = true));
    stream.on("status", (status: grpc.StatusObject) => {
      signal?.removeEventListener("abort", abort);
      if (status.code !== Code.OK) this.#failure ??= toError(status, address);
      this.ended = true;
      const failure = this.#cancelled ? undefined : this.#failure;
      if (failure && (wasLost(failure) || failure.code === Code.DEADLINE_EXCEEDED)) {
        events.onServerFailed();
      }
      events.onEnd();
      wake();
    });
    if (signal?.aborted) abort();
  }

  /** Never waits: what the connection cannot take yet is queued. */
  send(message: MessageInitShape<In>): void {
    if (this.ended) return;
    const { input } = this.method;
    const encoded = toBinary(input, create(input, message));
    this.sentBytes += encoded.length;
    this.stream.write(encoded);
  }

  closeSending(): void {
    if (!this.ended) this.stream.end();
  }

  /** Waits until there is room to send more. */
  async flush(deadline: number): Promise<void> {
    while (!this.ended && this.stream.writableNeedDrain) await this.#awaitChange(deadline);
    if (!this.ended) return;
    throw this.#failure ?? new NthbitError(Code.INTERNAL, "", "the server ended the call early");
  }

  /** Gives undefined once the call has ended well. */
  async receive(deadline: number): Promise<MessageShape<Out> | undefined> {
    while (!this.#cancelled) {
      const bytes = this.stream.read() as Uint8Array | null;
      if (bytes !== null) return this.#parse(bytes);
      if (this.ended) break;
      await this.#awaitChange(deadline);
    }
    if (this.#failure) throw this.#failure;
    if (this.#cancelled) throw new NthbitError(Code.CANCELLED, "", "the call was closed");
    return undefined;
  }

  /** Ends the requests, and gives the only reply. */
  async finish(deadline: number): Promise<MessageShape<Out>> {
    this.closeSending();
    const reply = await this.receive(deadline);
    await this.receive(deadline);
    return required(reply, "a message");
  }

  cancel(failure?: NthbitError): void {
    if (this.#cancelled) return;
    this.#failure = failure;
    this.#cancelled = true;
    if (!this.ended) this.stream.cancel();
    this.ended = true;
    this.#wake?.();
  }

  #parse(bytes: Uint8Array): MessageShape<Out> {
    try {
      return fromBinary(this.method.output, bytes);
    } catch (cause) {
      throw new NthbitError(Code.INTERNAL, "", "the server's reply does not parse", { cause });
    }
  }

  async #awaitChange(deadline: number): Promise<void> {
    if (performance.now() < deadline) {
      const slow = this.events.onSlow && setInterval(this.events.onSlow, SLOW_MS);
      await wait(deadline, undefined, (wake) => (this.#wake = wake));
      clearInterval(slow);
      this.#wake = undefined;
    } else {
      this.events.onServerFailed();
      this.cancel(timedOut(this.address));
    }
  }
}
