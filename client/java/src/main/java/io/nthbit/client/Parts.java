package io.nthbit.client;

import java.util.Arrays;
import java.util.function.BiFunction;
import java.util.function.Function;
import java.util.function.ObjIntConsumer;

/** Calls with more values than one request holds. */
final class Parts {
  // Small enough to stay in the cache and to keep writers waiting for under a millisecond.
  private static final int READ_VALUES = 16_384;
  private static final int READS_IN_FLIGHT = 8;

  /**
   * A long read.
   *
   * @param operation adds the read of one part to a batch
   * @param take gets each part's result, with the place of its first value
   */
  record Read(BiFunction<Batch, long[], Batch> operation, ObjIntConsumer<OperationResults> take) {
    Batch batch(long[] part) {
      return operation.apply(new Batch(), part);
    }
  }

  private Parts() {}

  /** Pipelines the parts of a bitmap's read. */
  static void stream(
      Transport transport, String name, RequestOptions options, long[] values, Read read) {
    RequestOptions each = options.forParts();
    long oldest = Long.MAX_VALUE;
    int sent = 0;
    int taken = 0;
    try (BatchStream stream = new BatchStream(transport, READS_IN_FLIGHT)) {
      while (taken < values.length) {
        // The first part goes alone, or each of them would wait its own timeout for a dead server.
        while (sent < values.length && !stream.isFull() && (taken > 0 || sent == 0)) {
          long[] part = part(values, sent, READ_VALUES);
          stream.send(name, read.batch(part), each);
          sent += part.length;
        }
        BatchResult result = stream.receive();
        read.take.accept(result, taken);
        taken += Math.min(READ_VALUES, values.length - taken);
        oldest = Math.min(oldest, result.version());
      }
    } catch (NthbitException e) {
      throw inPart(taken, e);
    }
    options.settings.versionListener.accept(oldest);
  }

  /** Each query evaluates its expression anew, so these parts are as large as they can be. */
  static void query(ExpressionView view, long[] values, Read read) {
    for (int taken = 0; taken < values.length; ) {
      long[] part = part(values, taken, Values.MAX_VALUES);
      try {
        read.take.accept(view.run(read.batch(part)), taken);
      } catch (NthbitException e) {
        throw inPart(taken, e);
      }
      taken += part.length;
    }
  }

  /** Sends one part after another, so that a failure leaves a known prefix applied. */
  static boolean[] write(
      RequestOptions options, long[] positions, Function<long[], boolean[]> write) {
    if (options.settings.ifVersion != null || !options.settings.requestId.isEmpty()) {
      throw new IllegalArgumentException("a non-atomic write takes no version and no request id");
    }
    boolean[] bits = new boolean[Values.check(positions, "positions").length];
    int applied = 0;
    do {
      long[] part = part(positions, applied, Values.MAX_VALUES);
      try {
        System.arraycopy(write.apply(part), 0, bits, applied, part.length);
      } catch (NthbitException e) {
        throw new PartialWriteException(applied, e);
      }
      applied += part.length;
    } while (applied < positions.length);
    return bits;
  }

  private static NthbitException inPart(int from, NthbitException failure) {
    String message = "in the part from value " + from + ": " + failure.getMessage();
    return new NthbitException(failure.code(), failure.reason(), message, failure);
  }

  private static long[] part(long[] values, int from, int most) {
    return Arrays.copyOfRange(values, from, from + Math.min(most, values.length - from));
  }
}
