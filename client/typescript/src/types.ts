import type { ChannelOptions, Interceptor } from "@grpc/grpc-js";

/**
 * A position, index, size or count. A negative or fractional one, a number past 2^53 - 1 or a
 * bigint past 2^64 - 1 is a RangeError.
 */
export type Integer = bigint | number;

/** A BigUint64Array is the fast form. Calls copy their values. */
export type Integers = BigUint64Array | Iterable<Integer>;

/** Certificates and keys are PEM text, not paths. */
export interface TlsOptions {
  /** Absent means Node's own roots. */
  ca?: string | Uint8Array | undefined;
  /** The client's own, for a server that asks for one. */
  cert?: string | Uint8Array | undefined;
  key?: string | Uint8Array | undefined;
  /** The name that the server's certificate must have. Absent means the host of the address. */
  serverName?: string | undefined;
}

export interface ClientOptions {
  /**
   * For each call, with its retries; 30,000 unless given. An import, an export or a call in parts
   * may take longer, as long as the server never keeps it waiting for this long.
   */
  timeoutMs?: number | undefined;
  /** Unless false, a lost call is repeated until the timeout, and a write is applied once. */
  retry?: boolean | undefined;
  /** Unless false, concurrent calls of one value travel together, on one stream. */
  merge?: boolean | undefined;
  token?: string | undefined;
  /** Absent means plain text. */
  tls?: TlsOptions | undefined;
  /**
   * They see each attempt as a bidirectional stream of encoded messages. Of merged calls, they see
   * only the stream that those share.
   */
  interceptors?: readonly Interceptor[] | undefined;
  /** These override the client's own, except that gRPC's retries stay off. */
  channelOptions?: ChannelOptions | undefined;
}

export interface CallOptions {
  timeoutMs?: number | undefined;
  /** Ends the call with CANCELLED. */
  signal?: AbortSignal | undefined;
  /** Gets the version that a successful request saw or made. */
  onVersion?: ((version: bigint) => void) | undefined;
}

export interface ReadOptions extends CallOptions {
  /** A replica may answer with an older version. */
  allowStale?: boolean | undefined;
}

export interface WriteOptions extends CallOptions {
  /** Apply only at this version. 0 means only if there is no bitmap. */
  ifVersion?: Integer | undefined;
  /** For a write that the caller may repeat itself. Absent means a random one. */
  requestId?: string | undefined;
  /** On such a repeat, the time since the first attempt. */
  requestAgeMs?: number | undefined;
}

export interface Ttl {
  /**
   * The bitmap that the call makes expires after this long. It must be positive, and is rounded up
   * to a whole number. Absent means never.
   */
  ttlMs?: number | undefined;
}

export interface CreateIfMissing extends Ttl {
  /** Absent or 0 means the largest. */
  size?: Integer | undefined;
}

export interface Creating {
  /**
   * If the bitmap is missing, make it in the same atomic step. An existing bitmap keeps its size
   * and its expiry.
   */
  create?: CreateIfMissing | undefined;
}

export interface MissingIsEmpty {
  /** A name without a bitmap has size 0 and no ones, and is no error. */
  missingIsEmpty?: boolean | undefined;
}

/** [begin, end). They default to 0 and the bitmap's size. */
export interface Range {
  begin?: Integer | undefined;
  end?: Integer | undefined;
}

export interface Zeros {
  /** Ask about the zeros in place of the ones. */
  zeros?: boolean | undefined;
}

/** "andNot" is the first source less all the others. */
export type SetOperation = "and" | "or" | "xor" | "andNot";

export interface BitmapInfo {
  name: string;
  size: bigint;
  ones: bigint;
  version: bigint;
  memoryBytes: bigint;
  /** When it is deleted. Absent means never. */
  expireTime?: Date;
}

/**
 * Some of a bitmap's ones. Plain bits begin at a multiple of 8, and have the least significant bit
 * of each byte first.
 */
export type Chunk<One = Integer, Many = Integers> =
  | { kind: "positions"; positions: Many }
  | { kind: "bits"; begin: One; data: Uint8Array }
  | { kind: "run"; begin: One; end: One };

export type Chunks = Iterable<Chunk> | AsyncIterable<Chunk>;

export interface ImportOptions extends WriteOptions, Ttl {
  /** Absent means that the bitmap ends at its highest one. */
  size?: Integer | undefined;
  /** Allows the name to exist. */
  replace?: boolean | undefined;
}

/** One version of a bitmap. Iterate over it once for its ascending chunks, or close it. */
export interface BitmapExport extends AsyncIterable<Chunk<bigint, BigUint64Array>> {
  readonly info: BitmapInfo;
  close(): void;
}
