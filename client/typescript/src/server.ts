import * as grpc from "@grpc/grpc-js";

import { BitmapService } from "./gen/nthbit/v1/bitmap_service_pb.js";
import type { ClientOptions, TlsOptions } from "./types.js";

const { CONNECTING, IDLE, READY, TRANSIENT_FAILURE } = grpc.connectivityState;

const CONNECT_TIMEOUT_MS = 20_000;
const HEALTH_CHECK = "/grpc.health.v1.Health/Check";
const NO_ANSWER = "no connection was made in time";

const CHANNEL_OPTIONS: grpc.ChannelOptions = {
  "grpc.enable_channelz": 0,
  "grpc.service_config_disable_resolution": 1,
  "grpc.use_local_subchannel_pool": 1,
  "grpc.keepalive_time_ms": 20_000,
  // Node's 64 KiB would hold less than one part of a long read.
  "grpc-node.flow_control_window": 4 << 20,
};

const toBuffer = (bytes: Uint8Array) => Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
const asIs = (bytes: Uint8Array) => bytes;

function toCredentials(tls: TlsOptions | undefined): grpc.ChannelCredentials {
  if (!tls) return grpc.credentials.createInsecure();
  const [ca, key, cert] = [tls.ca, tls.key, tls.cert].map((pem) => {
    if (pem === undefined) return null;
    const bytes = Buffer.from(pem);
    if (bytes.includes("-----BEGIN")) return bytes;
    throw new TypeError("tls.ca, tls.cert and tls.key must be PEM text, not paths");
  });
  return grpc.credentials.createSsl(ca, key, cert);
}

/** One address, and the connection to it. */
export class Server {
  /** Why there is no connection. */
  trouble = NO_ANSWER;

  readonly #credentials: grpc.ChannelCredentials;
  readonly #options: grpc.ChannelOptions;
  #stub: grpc.Client | undefined;
  #check: grpc.ClientUnaryCall | undefined;
  #connecting: Promise<void> | undefined;

  constructor(
    readonly address: string,
    { tls, channelOptions }: ClientOptions,
  ) {
    this.#credentials = toCredentials(tls);
    // A retry by gRPC itself would not say how old it is.
    this.#options = { ...CHANNEL_OPTIONS, ...channelOptions, "grpc.enable_retries": 0 };
    if (tls?.serverName) this.#options["grpc.ssl_target_name_override"] = tls.serverName;
  }

  get connected(): boolean {
    return this.#stub?.getChannel().getConnectivityState(false) === READY;
  }

  /** Makes one attempt, which concurrent callers share. It never rejects. */
  connect(): Promise<void> {
    const stub = this.#ensureStub();
    return (this.#connecting ??= this.#attempt(stub).finally(() => (this.#connecting = undefined)));
  }

  open(
    method: string,
    metadata: grpc.Metadata,
    options: grpc.CallOptions,
  ): grpc.ClientDuplexStream<Uint8Array, Uint8Array> {
    const path = `/${BitmapService.typeName}/${method}`;
    return this.#ensureStub().makeBidiStreamRequest(path, toBuffer, asIs, metadata, options);
  }

  /** Sends a health check. Any reply, even an error, shows that the server is alive. */
  staysSilent(timeoutMs: number): Promise<boolean> {
    return new Promise((resolve) => {
      const options = { deadline: Date.now() + timeoutMs };
      const done = (error: grpc.ServiceError | null) => {
        resolve(error?.code === grpc.status.DEADLINE_EXCEEDED);
      };
      const empty = new Uint8Array();
      this.#check = this.#stub?.makeUnaryRequest(
        HEALTH_CHECK,
        toBuffer,
        asIs,
        empty,
        options,
        done,
      );
      if (!this.#check) resolve(false);
    });
  }

  disconnect(): void {
    this.#check?.cancel();
    this.#stub?.close();
    this.#stub = undefined;
  }

  #ensureStub(): grpc.Client {
    return (this.#stub ??= new grpc.Client(this.address, this.#credentials, this.#options));
  }

  async #attempt(stub: grpc.Client): Promise<void> {
    const channel = stub.getChannel();
    const deadline = Date.now() + CONNECT_TIMEOUT_MS;
    this.trouble = NO_ANSWER;
    let state = channel.getConnectivityState(true);
    while ((state === IDLE || state === CONNECTING) && Date.now() < deadline) {
      await new Promise((resolve) => {
        channel.watchConnectivityState(state, deadline, resolve);
      });
      if (this.#stub !== stub) return;
      state = channel.getConnectivityState(true);
    }
    if (state === READY) return;
    if (state === TRANSIENT_FAILURE) this.trouble = await this.#askWhy(deadline);
    // The next attempt gets a new channel, so that gRPC's backoff does not add to ours.
    this.disconnect();
  }

  /** gRPC tells why a channel failed only to a call on it, which it fails without sending. */
  #askWhy(deadline: number): Promise<string> {
    return new Promise((resolve) => {
      this.open(BitmapService.method.getBitmap.name, new grpc.Metadata(), { deadline })
        .on("error", ({ details }: grpc.ServiceError) => {
          resolve(details);
        })
        .end();
    });
  }
}
