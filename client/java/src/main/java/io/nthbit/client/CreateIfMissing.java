package io.nthbit.client;

import java.time.Duration;

/**
 * The bitmap that a write makes if there is none; see {@link RequestOptions#withCreate}. Immutable.
 */
public final class CreateIfMissing {
  final io.nthbit.v1.CreateIfMissing message;

  private CreateIfMissing(io.nthbit.v1.CreateIfMissing.Builder message) {
    this.message = message.build();
  }

  /** A bitmap that has room for every position. Its size costs no memory. */
  public static CreateIfMissing largest() {
    return size(0);
  }

  /** 0 means the largest. */
  public static CreateIfMissing size(long bits) {
    return new CreateIfMissing(
        io.nthbit.v1.CreateIfMissing.newBuilder().setSize(Values.check(bits, "size")));
  }

  /** Gives a copy whose bitmap is deleted after {@code ttl}, which must be positive. */
  public CreateIfMissing expiringAfter(Duration ttl) {
    return new CreateIfMissing(message.toBuilder().setTtlMs(Values.ttlMillis(ttl)));
  }
}
