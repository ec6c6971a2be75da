import { ok } from "node:assert/strict";
import type { TestContext } from "node:test";
import { promisify } from "node:util";

import { create, fromBinary, toBinary } from "@bufbuild/protobuf";
import type { DescMessage, MessageInitShape, MessageShape } from "@bufbuild/protobuf";
import * as grpc from "@grpc/grpc-js";
import { Client, type ClientOptions, type Integer, NthbitError } from "@nthbit/client";

import type { Method } from "../src/call.js";
import { BitmapService } from "../src/gen/nthbit/v1/bitmap_service_pb.js";

export const rpc = BitmapService.method;

export function serverAddress(): string {
  const address = process.env.NTHBIT_SERVER;
  ok(address, "NTHBIT_SERVER must hold the address of an empty server");
  return address;
}

export function connect(t: TestContext, addresses: string | string[], options?: ClientOptions) {
  const client = new Client(addresses, options);
  t.after(() => {
    client.close();
  });
  return client;
}

/** A new bitmap on the real server, named after the test. */
export async function fresh(t: TestContext, size: Integer, options?: ClientOptions) {
  const client = connect(t, serverAddress(), options);
  const bitmap = client.bitmap(`typescript: ${t.name}`);
  await bitmap.create(size);
  return { client, bitmap };
}

export async function collect<T>(items: AsyncIterable<T>): Promise<T[]> {
  const all: T[] = [];
  for await (const item of items) all.push(item);
  return all;
}

/** For each call: its result, or its error's reason, code or name, whichever it has first. */
export function outcomes(calls: Promise<unknown>[]): Promise<unknown[]> {
  const describe = (error: Error) =>
    error instanceof NthbitError ? error.reason || error.code : error.name;
  return Promise.all(calls.map((call) => call.catch(describe)));
}

export interface Peer<In extends DescMessage, Out extends DescMessage> {
  /** The call's requests so far. */
  seen: MessageShape<In>[];
  reply(message: MessageInitShape<Out>): void;
  end(code?: grpc.status, reason?: string): void;
}

export type PeerOf<Name extends keyof typeof rpc> = Peer<
  (typeof rpc)[Name]["input"],
  (typeof rpc)[Name]["output"]
>;

/** A server for faults that a real one gives only by chance. An RPC with no script is unknown. */
export async function scriptedServer(t: TestContext) {
  const server = new grpc.Server();
  const bind = promisify(server.bindAsync.bind(server));
  const port = await bind("127.0.0.1:0", grpc.ServerCredentials.createInsecure());
  t.after(() => {
    server.forceShutdown();
  });

  /** The nth call runs the nth script after each request. Gives the requests of each call. */
  function script<In extends DescMessage, Out extends DescMessage>(
    { name, input, output }: Method<In, Out>,
    ...scripts: ((peer: Peer<In, Out>) => void)[]
  ) {
    const calls: MessageShape<In>[][] = [];
    server.register(
      `/nthbit.v1.BitmapService/${name}`,
      (call: grpc.ServerDuplexStream<MessageShape<In>, MessageInitShape<Out>>) => {
        const script = scripts[calls.length];
        const peer: Peer<In, Out> = {
          seen: [],
          reply: (message) => call.write(message),
          end(code, reason) {
            const metadata = new grpc.Metadata();
            if (reason) metadata.set("nthbit-reason", reason);
            if (code) call.emit("error", { code, details: "scripted", metadata });
            else call.end();
          },
        };
        calls.push(peer.seen);
        call.on("data", (request: MessageShape<In>) => {
          peer.seen.push(request);
          if (!call.writableEnded) script?.(peer);
        });
      },
      (message: MessageInitShape<Out>) => Buffer.from(toBinary(output, create(output, message))),
      (bytes) => fromBinary(input, bytes),
      "bidi",
    );
    return calls;
  }
  return { address: `127.0.0.1:${port}`, script };
}

/** A scripted server of one RPC. */
export async function scripted<In extends DescMessage, Out extends DescMessage>(
  t: TestContext,
  method: Method<In, Out>,
  ...scripts: ((peer: Peer<In, Out>) => void)[]
) {
  const { address, script } = await scriptedServer(t);
  return { address, calls: script(method, ...scripts) };
}
