package io.nthbit.tools;

import static java.util.concurrent.TimeUnit.MILLISECONDS;

import io.lettuce.core.RedisClient;
import io.nthbit.client.NthbitClient;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executor;
import java.util.concurrent.ThreadLocalRandom;
import java.util.function.LongConsumer;
import java.util.stream.LongStream;
import java.util.stream.Stream;

/**
 * Measures threads that ask for one value a call: bench-calls TARGET ADDRESS CALLERS SIZE SECONDS.
 */
final class BenchCalls {
  private static final String NAME = "calls0";
  private static final long WARM_UP_MILLIS = 10_000; // The callers leave the JIT little of the CPU.

  private BenchCalls() {}

  public static void main(String[] args) {
    if (args.length != 5 || !List.of("nthbit", "redis").contains(args[0])) {
      throw new IllegalArgumentException("give nthbit or redis, and ADDRESS CALLERS SIZE SECONDS");
    }
    int callers = Integer.parseInt(args[2]);
    long size = Long.parseLong(args[3]);
    double seconds = Double.parseDouble(args[4]);
    if (args[0].equals("nthbit")) {
      try (NthbitClient client = NthbitClient.builder(args[1]).build()) {
        measure(client.bitmap(NAME)::rank, callers, size, seconds);
      }
    } else {
      try (RedisClient client = RedisClient.create("redis://" + args[1]);
          var connection = client.connect()) {
        var commands = connection.sync();
        measure(position -> commands.getbit(NAME, position), callers, size, seconds);
      }
    }
  }

  private static void measure(LongConsumer call, int callers, long size, double seconds) {
    long begin = System.nanoTime() + MILLISECONDS.toNanos(WARM_UP_MILLIS);
    long end = begin + (long) (seconds * 1e9);
    Executor newThread = caller -> new Thread(caller).start();
    var running =
        Stream.generate(
                () -> CompletableFuture.supplyAsync(() -> loop(call, size, begin, end), newThread))
            .limit(callers)
            .toList();
    long[] nanos = running.stream().flatMapToLong(CompletableFuture::join).sorted().toArray();
    System.out.println("calls_per_second: " + Math.round(nanos.length / seconds));
    System.out.println("p50_us: " + Math.round(nanos[nanos.length / 2] / 1e3));
    System.out.println("p99_us: " + Math.round(nanos[(int) (nanos.length * 0.99)] / 1e3));
  }

  /** Gives the time that each call took, of those that ended between the two instants. */
  private static LongStream loop(LongConsumer call, long size, long begin, long end) {
    LongStream.Builder nanos = LongStream.builder();
    long now = System.nanoTime();
    while (now - end < 0) {
      long start = now;
      call.accept(ThreadLocalRandom.current().nextLong(size));
      now = System.nanoTime();
      if (now - begin >= 0 && now - end < 0) {
        nanos.add(now - start);
      }
    }
    return nanos.build();
  }
}
