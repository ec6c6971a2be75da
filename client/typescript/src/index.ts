export { Batch } from "./batch.js";
export type * from "./batch.js";
export type { Bitmap } from "./bitmap.js";
export { Client, type CombineOptions, type ListOptions } from "./client.js";
export { Code, NthbitError, PartialWriteError } from "./errors.js";
export type { StreamOptions, StreamOutcome, StreamRequest } from "./stream.js";
export type * from "./types.js";
