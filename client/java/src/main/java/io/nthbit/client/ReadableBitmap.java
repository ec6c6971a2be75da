package io.nthbit.client;

import com.google.protobuf.Message;
import io.nthbit.v1.GetRequest;
import io.nthbit.v1.RankRequest;
import io.nthbit.v1.SelectRequest;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicReference;
import java.util.function.BiFunction;
import java.util.function.Function;
import java.util.function.LongFunction;
import java.util.stream.LongStream;

/**
 * The reads of a stored bitmap or of an expression. Immutable and thread-safe.
 *
 * <p>Each call blocks, and is one atomic request unless it says otherwise. A read of more than
 * 262,144 values is made in parts, which may see different versions. A failure is an {@link
 * NthbitException}, and a negative value an {@link IllegalArgumentException}.
 *
 * <p>A call whose name ends in Async does the same, but gives a future at once. It throws only for
 * its arguments, and takes at most 262,144 values. Cancelling the future cancels the call.
 */
public abstract sealed class ReadableBitmap permits Bitmap, ExpressionView {
  private static final int SCAN_PAGE_VALUES = 16_384;

  ReadableBitmap() {}

  /** What this handle reads, as an operand for other expressions. It has none of the options. */
  public abstract Expression expression();

  /** Gives a handle whose calls have these options. */
  public abstract ReadableBitmap with(RequestOptions options);

  public boolean get(long position) {
    return callOne(Mergeable.GET, position) != 0;
  }

  public CompletableFuture<Boolean> getAsync(long position) {
    return startOne(Mergeable.GET, position, bit -> bit != 0);
  }

  /** Counts the ones from 0 to {@code position}, that position included. */
  public long rank(long position) {
    return callOne(Mergeable.RANK, position);
  }

  public CompletableFuture<Long> rankAsync(long position) {
    return startOne(Mergeable.RANK, position, Long::valueOf);
  }

  public long rankZeros(long position) {
    return callOne(Mergeable.RANK_ZEROS, position);
  }

  public CompletableFuture<Long> rankZerosAsync(long position) {
    return startOne(Mergeable.RANK_ZEROS, position, Long::valueOf);
  }

  /** Finds the one with this index, from 0. */
  public long select(long index) {
    return callOne(Mergeable.SELECT, index);
  }

  public CompletableFuture<Long> selectAsync(long index) {
    return startOne(Mergeable.SELECT, index, Long::valueOf);
  }

  public long selectZero(long index) {
    return callOne(Mergeable.SELECT_ZERO, index);
  }

  public CompletableFuture<Long> selectZeroAsync(long index) {
    return startOne(Mergeable.SELECT_ZERO, index, Long::valueOf);
  }

  public boolean[] getMany(long... positions) {
    if (positions.length <= Values.MAX_VALUES) {
      return Messages.bits(call(Messages.withValues(GetRequest.newBuilder(), positions)));
    }
    boolean[] bits = new boolean[Values.check(positions, "positions").length];
    readParts(
        positions,
        new Parts.Read(
            Batch::get,
            (result, offset) -> {
              boolean[] part = result.bits(0);
              System.arraycopy(part, 0, bits, offset, part.length);
            }));
    return bits;
  }

  public CompletableFuture<boolean[]> getManyAsync(long... positions) {
    return start(atomic(GetRequest.newBuilder(), positions), Messages::bits);
  }

  public long[] rankMany(long... positions) {
    return read(RankRequest.newBuilder(), positions, Batch::rank);
  }

  public CompletableFuture<long[]> rankManyAsync(long... positions) {
    return start(atomic(RankRequest.newBuilder(), positions), Messages::values);
  }

  public long[] rankZerosMany(long... positions) {
    return read(RankRequest.newBuilder().setZeros(true), positions, Batch::rankZeros);
  }

  public CompletableFuture<long[]> rankZerosManyAsync(long... positions) {
    return start(atomic(RankRequest.newBuilder().setZeros(true), positions), Messages::values);
  }

  public long[] selectMany(long... indexes) {
    return read(SelectRequest.newBuilder(), indexes, Batch::select);
  }

  public CompletableFuture<long[]> selectManyAsync(long... indexes) {
    return start(atomic(SelectRequest.newBuilder(), indexes), Messages::values);
  }

  public long[] selectZeroMany(long... indexes) {
    return read(SelectRequest.newBuilder().setZeros(true), indexes, Batch::selectZero);
  }

  public CompletableFuture<long[]> selectZeroManyAsync(long... indexes) {
    return start(atomic(SelectRequest.newBuilder().setZeros(true), indexes), Messages::values);
  }

  public long count() {
    return count(Range.all());
  }

  public CompletableFuture<Long> countAsync() {
    return countAsync(Range.all());
  }

  public long count(Range range) {
    return callOne(Mergeable.count(range, false), 0);
  }

  public CompletableFuture<Long> countAsync(Range range) {
    return startOne(Mergeable.count(range, false), 0, Long::valueOf);
  }

  public long countZeros(Range range) {
    return callOne(Mergeable.count(range, true), 0);
  }

  public CompletableFuture<Long> countZerosAsync(Range range) {
    return startOne(Mergeable.count(range, true), 0, Long::valueOf);
  }

  /** Gives one page. */
  public ScanPage scan(ScanQuery query) {
    return Messages.page(call(query.request.toBuilder()));
  }

  public CompletableFuture<ScanPage> scanAsync(ScanQuery query) {
    return start(query.request.toBuilder(), Messages::page);
  }

  /** Gives all that a scan finds. Pages are fetched as needed, and may see different versions. */
  public LongStream scanAll(ScanQuery query) {
    var rest =
        new AtomicReference<>(
            query.request.getLimit() == 0 ? query.pageSize(SCAN_PAGE_VALUES) : query);
    return Pages.stream(
            () -> {
              if (rest.get() == null) {
                return null;
              }
              ScanPage page = scan(rest.get());
              long[] positions = page.positions();
              rest.set(page.more() ? rest.get().after(positions[positions.length - 1]) : null);
              return positions;
            })
        .flatMapToLong(LongStream::of);
  }

  /** Draws distinct positions, uniformly and in random order: all of them, if there are fewer. */
  public long[] sample(SampleQuery query) {
    return Messages.values(call(query.request.toBuilder()));
  }

  public CompletableFuture<long[]> sampleAsync(SampleQuery query) {
    return start(query.request.toBuilder(), Messages::values);
  }

  /** What an error's message calls this. */
  abstract String subject();

  /** Sends a request that has no name yet, and gives the reply that its own RPC would. */
  abstract Message call(Message.Builder request);

  abstract <T> CompletableFuture<T> start(Message.Builder request, Function<Message, T> result);

  /** Reads more values than one request holds. */
  abstract void readParts(long[] values, Parts.Read read);

  /** Makes a call of one value. */
  long callOne(Mergeable kind, long value) {
    return Messages.numbers(call(kind.request(value)))[0];
  }

  <T> CompletableFuture<T> startOne(Mergeable kind, long value, LongFunction<T> result) {
    return start(kind.request(value), reply -> result.apply(Messages.numbers(reply)[0]));
  }

  /** Adds values that must all fit in the one request. */
  Message.Builder atomic(Message.Builder request, long[] values) {
    if (values.length > Values.MAX_VALUES) {
      String remedy =
          Rpcs.isWrite(request)
              ? "an atomic write; flipNonAtomic, setNonAtomic and clearNonAtomic take more"
              : "an asynchronous read; the blocking calls take more";
      throw NthbitException.limitExceeded(
          "%s: %s positions are over the limit of %s for %s"
              .formatted(subject(), values.length, Values.MAX_VALUES, remedy));
    }
    return Messages.withValues(request, values);
  }

  /** A list that is too long for the request is read in batches that {@code operation} makes. */
  private long[] read(
      Message.Builder request, long[] values, BiFunction<Batch, long[], Batch> operation) {
    if (values.length <= Values.MAX_VALUES) {
      return Messages.values(call(Messages.withValues(request, values)));
    }
    Values.check(values, request instanceof SelectRequest.Builder ? "indexes" : "positions");
    long[] results = new long[values.length];
    readParts(
        values,
        new Parts.Read(
            operation,
            (result, offset) -> {
              long[] part = result.values(0);
              System.arraycopy(part, 0, results, offset, part.length);
            }));
    return results;
  }
}
