import type { DescMessage } from "@bufbuild/protobuf";

import { type Batch, type OperationResult, toResult } from "./batch.js";
import type { Method } from "./call.js";
import { only, required } from "./errors.js";
import * as pb from "./gen/nthbit/v1/bitmap_service_pb.js";
import { invoke, type Options } from "./retry.js";
import type { Transport } from "./transport.js";

/** Sends a batch's only operation through the RPC of the same name. */
export async function runAlone<Result extends OperationResult>(
  transport: Transport,
  name: string,
  batch: Batch<[Result]>,
  options: Options,
): Promise<Result> {
  const { kind } = only(batch.operations());
  const operation = required(kind?.case, "an operation");
  const method: Method<DescMessage, DescMessage> = pb.BitmapService.method[operation];
  const value = await invoke(transport, method, { ...kind?.value, name }, options, batch.isWrite);
  return toResult({ kind: { case: operation, value } as pb.OperationResult["kind"] }) as Result;
}
