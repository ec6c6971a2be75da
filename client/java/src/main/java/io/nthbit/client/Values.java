package io.nthbit.client;

import static java.util.concurrent.TimeUnit.MILLISECONDS;

import java.nio.charset.StandardCharsets;
import java.time.Duration;
import java.util.Objects;

/** Checks what callers give. */
final class Values {
  /** The most in one request. */
  static final int MAX_VALUES = 262_144;

  static final int MAX_NAME_BYTES = 256;

  private static final int MAX_OPERATIONS = 16_384;

  private Values() {}

  static boolean isShortName(String name) {
    return name.length() <= MAX_NAME_BYTES / 3
        || name.getBytes(StandardCharsets.UTF_8).length <= MAX_NAME_BYTES;
  }

  static long check(long value, String what) {
    if (value < 0) {
      throw new IllegalArgumentException(what + " is " + value + ", but must not be negative");
    }
    return value;
  }

  static long[] check(long[] values, String what) {
    for (int i = 0; i < values.length; i++) {
      if (values[i] < 0) {
        check(values[i], what + "[" + i + "]");
      }
    }
    return values;
  }

  static Duration check(Duration duration, String what) {
    if (duration.isNegative()) {
      throw new IllegalArgumentException(what + " is " + duration + ", but must not be negative");
    }
    return duration;
  }

  /** On the wire 0 means never, so zero is refused, and a part of a millisecond rounds up. */
  static long ttlMillis(Duration ttl) {
    if (ttl.isNegative() || ttl.isZero()) {
      throw new IllegalArgumentException("ttl is " + ttl + ", but must be positive");
    }
    long whole = MILLISECONDS.convert(ttl); // Saturates.
    return ttl.getNano() % 1_000_000 == 0 || whole == Long.MAX_VALUE ? whole : whole + 1;
  }

  /** Far past the limits a request would not fit a message, and gRPC would end its whole stream. */
  static void checkLimits(String what, long values, long operations) {
    if (values > MAX_VALUES || operations > MAX_OPERATIONS) {
      throw NthbitException.limitExceeded(
          "the %s has %s values in %s operations, but the limits are %s and %s"
              .formatted(what, values, operations, MAX_VALUES, MAX_OPERATIONS));
    }
  }

  /** UTF-8 would turn every lone surrogate into "?", and so give two names one bitmap. */
  static String check(String text, String what) {
    if (!StandardCharsets.UTF_8.newEncoder().canEncode(Objects.requireNonNull(text, what))) {
      throw new IllegalArgumentException(what + " must be well-formed Unicode");
    }
    return text;
  }
}
