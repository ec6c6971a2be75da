import type { Call } from "./call.js";
import { Code, fromBatchError, NthbitError, toFailure } from "./errors.js";
import * as pb from "./gen/nthbit/v1/bitmap_service_pb.js";
import type { Group } from "./group.js";
import type { Server } from "./server.js";
import type { Transport } from "./transport.js";

const MAX_UNSTARTED_MESSAGES = 2;
/** How long a server gets to end a stream that has nothing more to answer. */
const GOODBYE_MS = 1_000;

export interface MultiplexEvents {
  onAnswer(group: Group, outcome: pb.BatchResponse | NthbitError): void;
  /** There may be room for another message. */
  onProgress(): void;
  /** The stream takes no more, and will never answer these groups. */
  onEnd(failure: NthbitError, unanswered: Group[], mayHaveRun: boolean): void;
}

/** One MultiplexBatches stream, and the groups that it has yet to answer. */
export class MultiplexStream {
  readonly #call: Call<
    typeof pb.MultiplexBatchesRequestSchema,
    typeof pb.MultiplexBatchesResponseSchema
  >;
  /** By the numbers of their batches. */
  readonly #unanswered = new Map<number, Group>();
  #batchesSent = 0;
  #messagesSent = 0;
  #messagesStarted = 0;
  #closing = false;
  #goodbye: NodeJS.Timeout | undefined;

  constructor(
    private readonly transport: Transport,
    readonly server: Server,
    private readonly events: MultiplexEvents,
  ) {
    this.#call = transport.open(server, pb.BitmapService.method.multiplexBatches, undefined);
    void this.#receiveAll();
  }

  get ended(): boolean {
    return this.#call.ended;
  }

  get hasRoom(): boolean {
    return this.#messagesSent - this.#messagesStarted < MAX_UNSTARTED_MESSAGES;
  }

  /** Seals the groups, and sends them as one message. */
  send(groups: Group[]): void {
    const batches = groups.map((group) => {
      const number = this.#batchesSent++;
      this.#unanswered.set(number, group);
      group.server = this.server;
      group.onAbandoned = () => this.#take(number);
      return group.seal(this.transport.retry);
    });
    this.#messagesSent++;
    try {
      this.#call.send({ batches });
    } catch (interceptorError) {
      this.#call.cancel(toFailure(interceptorError));
    }
  }

  /** Sends no more. What was sent is still answered. */
  close(): void {
    this.#closing = true;
    this.#call.closeSending();
    this.#leaveIfDone();
  }

  async #receiveAll(): Promise<void> {
    let failure: NthbitError | undefined;
    try {
      for (let reply; (reply = await this.#call.receive(Infinity));) {
        this.#messagesStarted = Math.max(this.#messagesStarted, Number(reply.messagesStarted));
        for (const { number, outcome } of reply.answers) {
          if (!outcome.case) throw new Error("the server's answer lacks an outcome");
          const group = this.#take(Number(number));
          if (!group) continue;
          const { case: kind, value } = outcome;
          this.events.onAnswer(group, kind === "error" ? fromBatchError(value) : value);
        }
        this.events.onProgress();
      }
    } catch (cause) {
      failure = toFailure(cause);
    }
    this.#call.cancel();
    clearTimeout(this.#goodbye);
    failure ??= new NthbitError(Code.UNAVAILABLE, "", "the server ended the stream");
    // A server answers every batch that it ran before it gives a reason, but grpc-js drops the
    // replies that it still holds when an error comes. So only a refusal at the start is sure.
    const refused =
      failure.code === Code.UNIMPLEMENTED || (failure.reason !== "" && !this.#call.accepted);
    const unanswered = [...this.#unanswered.values()];
    for (const group of unanswered) group.server = group.onAbandoned = undefined;
    this.events.onEnd(failure, unanswered, !refused);
  }

  #take(number: number): Group | undefined {
    const group = this.#unanswered.get(number);
    if (!group) return undefined;
    this.#unanswered.delete(number);
    group.server = group.onAbandoned = undefined;
    this.#leaveIfDone();
    return group;
  }

  #leaveIfDone(): void {
    if (!this.#closing || this.#unanswered.size > 0 || this.ended) return;
    this.#goodbye = setTimeout(() => {
      this.#call.cancel();
    }, GOODBYE_MS);
  }
}
