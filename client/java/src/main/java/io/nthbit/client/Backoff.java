package io.nthbit.client;

import static java.util.concurrent.TimeUnit.NANOSECONDS;

import io.grpc.Deadline;
import java.time.Duration;
import java.util.OptionalLong;
import java.util.concurrent.ThreadLocalRandom;

/** The pauses between attempts. */
final class Backoff {
  private static final long FIRST_NANOS = Duration.ofMillis(10).toNanos();
  private static final long LONGEST_NANOS = Duration.ofSeconds(1).toNanos();

  private final Transport transport;
  private long nanos = FIRST_NANOS;

  Backoff(Transport transport) {
    this.transport = transport;
  }

  /** Gives the next pause in nanoseconds, or nothing if there is to be no other attempt. */
  OptionalLong next(Deadline deadline) {
    long pause = ThreadLocalRandom.current().nextLong(nanos / 2, nanos);
    if (!transport.retry || !transport.isWanted() || pause >= deadline.timeRemaining(NANOSECONDS)) {
      return OptionalLong.empty();
    }
    nanos = Math.min(nanos * 2, LONGEST_NANOS);
    return OptionalLong.of(pause);
  }

  /** Gives whether to try again, once it has paused. */
  boolean pause(Deadline deadline) {
    OptionalLong pause = next(deadline);
    try {
      NANOSECONDS.sleep(pause.orElse(0));
    } catch (InterruptedException e) {
      // The next attempt sees this, and fails before it sends.
      Thread.currentThread().interrupt();
    }
    return pause.isPresent();
  }

  void reset() {
    nanos = FIRST_NANOS;
  }
}
