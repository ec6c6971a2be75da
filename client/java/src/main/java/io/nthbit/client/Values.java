package io.nthbit.client;

import java.nio.charset.StandardCharsets;
import java.time.Duration;
import java.util.Objects;

/** Checks what callers give. */
final class Values {
  /** The most in one request. */
  static final int MAX_VALUES = 262_144;

  static final int MAX_NAME_BYTES = 256;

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

  /** UTF-8 would turn every lone surrogate into "?", and so give two names one bitmap. */
  static String check(String text, String what) {
    if (!StandardCharsets.UTF_8.newEncoder().canEncode(Objects.requireNonNull(text, what))) {
      throw new IllegalArgumentException(what + " must be well-formed Unicode");
    }
    return text;
  }
}
