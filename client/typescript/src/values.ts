// Checks what callers give, and moves lists to and from their packed form.

import { endianness } from "node:os";
import { isBigUint64Array } from "node:util/types";

import { required } from "./errors.js";
import type * as pb from "./gen/nthbit/v1/bitmap_service_pb.js";
import type { BitmapInfo, CreateIfMissing, Integer, Integers } from "./types.js";

/** The most in one request. */
export const MAX_VALUES = 262_144;
export const MAX_NAME_BYTES = 256;

const MAX_UINT64 = 2n ** 64n - 1n;
const BIG_ENDIAN = endianness() === "BE";

export function toInteger(value: unknown, what: string): bigint {
  if (typeof value === "bigint") {
    if (value >= 0n && value <= MAX_UINT64) return value;
    throw new RangeError(`${what} is ${String(value)}, but must be from 0 to 2^64 - 1`);
  }
  if (typeof value === "number") {
    if (Number.isSafeInteger(value) && value >= 0) return BigInt(value);
    throw new RangeError(
      `${what} is ${value}, but must be a whole number from 0 to 2^53 - 1, or a bigint`,
    );
  }
  throw new TypeError(`${what} has type ${typeof value}, but must be a bigint or a number`);
}

export function toOptional(value: Integer | undefined, what: string): bigint | undefined {
  return value === undefined ? undefined : toInteger(value, what);
}

/** Never gives 0, which the server takes for "never". */
export function toTtl(ttlMs: number): bigint {
  if (typeof ttlMs === "number" && ttlMs > 0) return toInteger(Math.ceil(ttlMs), "ttlMs");
  throw new RangeError(`ttlMs is ${ttlMs}, but must be a positive number`);
}

export function toOptionalTtl(ttlMs: number | undefined): bigint {
  return ttlMs === undefined ? 0n : toTtl(ttlMs);
}

export function toCreate(
  create: CreateIfMissing | undefined,
): { size: bigint; ttlMs: bigint } | undefined {
  if (create === undefined) return undefined;
  if (typeof create !== "object") throw new TypeError("create must be an object, such as {}");
  return { size: toOptional(create.size, "create.size") ?? 0n, ttlMs: toOptionalTtl(create.ttlMs) };
}

/** A copy, so that a retry sends the same even if the caller has reused its array. */
export function toIntegers(values: Integers, what: string): BigUint64Array {
  if (isBigUint64Array(values)) return values.slice();
  if (typeof values !== "object" || !(Symbol.iterator in values)) {
    throw new TypeError(`${what} must be an array, or another iterable`);
  }
  return BigUint64Array.from(values, (value, i) => toInteger(value, `${what}[${i}]`));
}

/** UTF-8 would give every lone surrogate the same bytes, and so two names one bitmap. */
export function toText(text: unknown, what: string): string {
  if (typeof text === "string" && text.isWellFormed()) return text;
  throw new TypeError(`${what} must be a string of well-formed Unicode`);
}

export function toEnum<T>(choices: Record<string, T>, choice: string, what: string): T {
  const value = Object.hasOwn(choices, choice) ? choices[choice] : undefined;
  if (value !== undefined) return value;
  throw new TypeError(`${what} is "${choice}", but must be ${Object.keys(choices).join(" or ")}`);
}

// The generated code has each packed list as bytes: see `dev generate`.

export function pack(values: BigUint64Array): Uint8Array[] {
  const bytes = Buffer.from(values.buffer, values.byteOffset, values.byteLength);
  return [BIG_ENDIAN ? Buffer.from(bytes).swap64() : bytes];
}

export function unpack(packed: Uint8Array[]): BigUint64Array {
  const values = new BigUint64Array(packed.reduce((sum, piece) => sum + piece.length, 0) / 8);
  const bytes = Buffer.from(values.buffer);
  let offset = 0;
  for (const piece of packed) {
    bytes.set(piece, offset);
    offset += piece.length;
  }
  if (BIG_ENDIAN) bytes.swap64();
  return values;
}

export function unpackBits(packed: Uint8Array[]): boolean[] {
  const bits: boolean[] = [];
  for (const piece of packed) for (const byte of piece) bits.push(byte !== 0);
  return bits;
}

export function toInfo(bitmap: pb.BitmapInfo | undefined): BitmapInfo {
  const { name, size, ones, version, memoryBytes, expireTimeMs } = required(bitmap, "the bitmap");
  const info = { name, size, ones, version, memoryBytes };
  return expireTimeMs === 0n ? info : { ...info, expireTime: new Date(Number(expireTimeMs)) };
}
