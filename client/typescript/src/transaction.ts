import { Batch, type BatchResult, type OperationResult, toBatchResult } from "./batch.js";
import { BitmapService } from "./gen/nthbit/v1/bitmap_service_pb.js";
import { invoke, type Options } from "./retry.js";
import type { Transport } from "./transport.js";
import type { Creating, Integer, WriteOptions } from "./types.js";
import { toCreate, toOptional, toText } from "./values.js";

export interface TransactBatch extends Creating {
  name: string;
  batch: Batch<OperationResult[]>;
  /** Compared with the version before the transaction. 0 means that there is no bitmap. */
  ifVersion?: Integer | undefined;
}

export type TransactOptions = Omit<WriteOptions, "ifVersion" | "onVersion">;

/** One for each batch, with the types of its operations. */
export type TransactResult<Batches extends TransactBatch[]> = {
  [I in keyof Batches]: Batches[I]["batch"] extends Batch<infer Results>
    ? BatchResult<Results>
    : never;
};

function toRequest(each: TransactBatch) {
  if ((each as Options).requestId !== undefined) {
    throw new TypeError("requestId is for the whole transaction, and not for one of its batches");
  }
  return {
    name: toText(each.name, "name"),
    operations: each.batch.operations(),
    create: toCreate(each.create),
    ifVersion: toOptional(each.ifVersion, "ifVersion"),
  };
}

/** @internal */
export async function transact(
  transport: Transport,
  batches: readonly TransactBatch[],
  options: Options,
): Promise<BatchResult[]> {
  if (options.ifVersion !== undefined || options.create !== undefined) {
    throw new TypeError("ifVersion and create are for a batch, and not for the whole transaction");
  }
  Batch.checkLimits(
    "transaction",
    batches.map(({ batch }) => batch),
  );
  const request = { batches: batches.map(toRequest) };
  const isWrite = batches.some(({ batch, create }) => batch.isWrite || create !== undefined);
  const reply = await invoke(transport, BitmapService.method.transact, request, options, isWrite);
  return reply.batches.map(toBatchResult);
}
