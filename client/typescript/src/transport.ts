import type { DescMessage } from "@bufbuild/protobuf";
import { type Interceptor, Metadata } from "@grpc/grpc-js";

import { aborted, Call, type Method } from "./call.js";
import { Code, NthbitError, only } from "./errors.js";
import { Server } from "./server.js";
import type { CallOptions, ClientOptions } from "./types.js";
import { toText } from "./values.js";
import { deadlineAfter, toDuration, wait } from "./wait.js";

/** How long a silent address may keep a call from trying the next. */
const TURN_MS = 2_000;

const closed = () => new NthbitError(Code.CANCELLED, "", "the client is closed");

/** A client's servers. It uses one until that fails, and then the next. */
export class Transport {
  readonly retry: boolean;

  readonly #timeoutMs: number;
  readonly #metadata = new Metadata();
  readonly #interceptors: Interceptor[];
  readonly #calls = new Map<{ cancel(failure: NthbitError): void }, Server>();
  /** The servers that are being asked whether they still respond. */
  readonly #suspects = new Set<Server>();
  /** The first is the one in use. */
  readonly #servers: Server[];
  #closed = false;

  constructor(addresses: readonly string[], options: ClientOptions) {
    const { retry, timeoutMs, token, interceptors = [] } = options;
    if (addresses.length === 0 || addresses.includes("")) {
      throw new TypeError("a client needs at least one address, and each must be HOST:PORT");
    }
    this.retry = retry ?? true;
    this.#timeoutMs = toDuration(timeoutMs ?? 30_000, "timeoutMs");
    this.#servers = addresses.map((address) => new Server(toText(address, "an address"), options));
    this.#interceptors = [...interceptors];
    if (token) {
      // gRPC's own check would put the token in its message.
      if (/[^!-~]/.test(token)) throw new TypeError("the token must be ASCII, without spaces");
      this.#metadata.set("authorization", `Bearer ${token}`);
    }
  }

  /** The one in use. */
  get server(): Server {
    return only(this.#servers);
  }

  deadline({ timeoutMs }: CallOptions): number {
    return deadlineAfter(timeoutMs ?? this.#timeoutMs);
  }

  /** Why the caller wants no more calls, if so. */
  cancellation(signal: AbortSignal | undefined): NthbitError | undefined {
    if (signal?.aborted) return aborted(signal);
    return this.#closed ? closed() : undefined;
  }

  /** Tries each address once. A request built after this leaves at once, so its age is true. */
  async connect(deadline: number, signal: AbortSignal | undefined): Promise<Server> {
    const servers = [...this.#servers];
    for (const [i, server] of servers.entries()) {
      this.#check(signal);
      if (server.connected) return server;
      const now = performance.now();
      const left = servers.length - i;
      const noOtherHope = left === 1 && (servers.length === 1 || !this.retry);
      const until = noOtherHope ? deadline : now + Math.min(TURN_MS, (deadline - now) / left);
      const attempt = server.connect();
      await wait(until, signal, (wake) => void attempt.then(wake));
      this.#check(signal);
      if (server.connected as boolean) return server;
      this.leave(server);
    }
    throw this.unreachable();
  }

  unreachable(): NthbitError {
    const troubles = this.#servers.map(({ address, trouble }) => `${address} (${trouble})`);
    return new NthbitError(Code.UNAVAILABLE, "", `no server answers at ${troubles.join(" or ")}`);
  }

  /** The server is told `deadline`, if there is one. */
  open<In extends DescMessage, Out extends DescMessage>(
    server: Server,
    method: Method<In, Out>,
    signal: AbortSignal | undefined,
    deadline = Infinity,
  ): Call<In, Out> {
    this.#check(signal);
    const stream = server.open(method.name, this.#metadata.clone(), {
      deadline: Date.now() + Math.ceil(deadline - performance.now()),
      interceptors: this.#interceptors,
    });
    const call: Call<In, Out> = new Call(method, stream, server.address, signal, {
      onSlow: this.#servers.length > 1 ? () => void this.#suspect(server) : undefined,
      onServerFailed: () => {
        this.leave(server);
      },
      onEnd: () => this.#calls.delete(call),
    });
    this.#calls.set(call, server);
    return call;
  }

  /** Moves on to the next address, if this server is the one in use. */
  leave(server: Server): void {
    if (this.#servers[0] === server) this.#servers.push(...this.#servers.splice(0, 1));
  }

  close(): void {
    this.#closed = true;
    for (const call of this.#calls.keys()) call.cancel(closed());
    for (const server of this.#servers) server.disconnect();
  }

  #check(signal: AbortSignal | undefined): void {
    const cancellation = this.cancellation(signal);
    if (cancellation) throw cancellation;
  }

  /** A frozen server keeps its connections open, so only its silence gives it away. */
  async #suspect(server: Server): Promise<void> {
    if (this.#suspects.has(server)) return;
    this.#suspects.add(server);
    const silent = await server.staysSilent(TURN_MS);
    this.#suspects.delete(server);
    if (!silent) return;
    this.leave(server);
    const message = `the server at ${server.address} has stopped responding`;
    const failure = new NthbitError(Code.UNAVAILABLE, "", message);
    for (const [call, its] of this.#calls) if (its === server) call.cancel(failure);
    server.disconnect();
  }
}
