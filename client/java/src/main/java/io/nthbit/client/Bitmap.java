package io.nthbit.client;

import com.google.protobuf.Message;
import io.nthbit.v1.BatchResponse;
import io.nthbit.v1.ClearRequest;
import io.nthbit.v1.DeleteBitmapRequest;
import io.nthbit.v1.FlipRequest;
import io.nthbit.v1.GetBitmapRequest;
import io.nthbit.v1.GetRequest;
import io.nthbit.v1.RankRequest;
import io.nthbit.v1.SelectRequest;
import io.nthbit.v1.SetRequest;
import java.util.Objects;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicReference;
import java.util.function.BiFunction;
import java.util.function.Function;
import java.util.function.LongFunction;
import java.util.stream.LongStream;

/**
 * A name on a server. It need not have a bitmap. Immutable and thread-safe.
 *
 * <p>Each call blocks, and is one atomic request unless it says otherwise. A write of more than
 * 262,144 values is refused. A read of more is made in pipelined parts, which may see different
 * versions. A failure is an {@link NthbitException}, and a negative value an {@link
 * IllegalArgumentException}.
 *
 * <p>A call whose name ends in Async does the same, but gives a future at once. It throws only for
 * its arguments, and takes at most 262,144 values. Cancelling the future cancels the call.
 */
public final class Bitmap {
  private static final int SCAN_PAGE_VALUES = 16_384;

  private final Transport transport;
  private final Merger merger;
  private final String name;
  private final RequestOptions options;

  Bitmap(Transport transport, Merger merger, String name, RequestOptions options) {
    this.transport = transport;
    this.merger = merger;
    this.name = name;
    this.options = options;
  }

  public String name() {
    return name;
  }

  /** Gives a handle whose calls have these options. */
  public Bitmap with(RequestOptions options) {
    return new Bitmap(transport, merger, name, Objects.requireNonNull(options));
  }

  /** Makes a bitmap of {@code size} zeros. */
  public BitmapInfo create(long size) {
    return Messages.info(call(Messages.create(size)));
  }

  public CompletableFuture<BitmapInfo> createAsync(long size) {
    return start(Messages.create(size), Messages::info);
  }

  public BitmapInfo info() {
    return Messages.info(call(GetBitmapRequest.newBuilder()));
  }

  public CompletableFuture<BitmapInfo> infoAsync() {
    return start(GetBitmapRequest.newBuilder(), Messages::info);
  }

  /** Refuses to drop a one. */
  public BitmapInfo resize(long size) {
    return resize(size, false);
  }

  public CompletableFuture<BitmapInfo> resizeAsync(long size) {
    return resizeAsync(size, false);
  }

  /** A shrink that would drop a one needs {@code force}. */
  public BitmapInfo resize(long size, boolean force) {
    return Messages.info(call(Messages.resize(size, force)));
  }

  public CompletableFuture<BitmapInfo> resizeAsync(long size, boolean force) {
    return start(Messages.resize(size, force), Messages::info);
  }

  public void delete() {
    call(DeleteBitmapRequest.newBuilder());
  }

  public CompletableFuture<Void> deleteAsync() {
    return start(DeleteBitmapRequest.newBuilder(), reply -> null);
  }

  /** Gives the bit after. */
  public boolean flip(long position) {
    return callOne(Mergeable.FLIP, position) != 0;
  }

  public CompletableFuture<Boolean> flipAsync(long position) {
    return startOne(Mergeable.FLIP, position, bit -> bit != 0);
  }

  /** Gives the bit before. */
  public boolean set(long position) {
    return callOne(Mergeable.SET, position) != 0;
  }

  public CompletableFuture<Boolean> setAsync(long position) {
    return startOne(Mergeable.SET, position, bit -> bit != 0);
  }

  /** Gives the bit before. */
  public boolean clear(long position) {
    return callOne(Mergeable.CLEAR, position) != 0;
  }

  public CompletableFuture<Boolean> clearAsync(long position) {
    return startOne(Mergeable.CLEAR, position, bit -> bit != 0);
  }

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

  public boolean[] flipMany(long... positions) {
    return Messages.bits(call(atomic(FlipRequest.newBuilder(), positions)));
  }

  public CompletableFuture<boolean[]> flipManyAsync(long... positions) {
    return start(atomic(FlipRequest.newBuilder(), positions), Messages::bits);
  }

  public boolean[] setMany(long... positions) {
    return Messages.bits(call(atomic(SetRequest.newBuilder(), positions)));
  }

  public CompletableFuture<boolean[]> setManyAsync(long... positions) {
    return start(atomic(SetRequest.newBuilder(), positions), Messages::bits);
  }

  public boolean[] clearMany(long... positions) {
    return Messages.bits(call(atomic(ClearRequest.newBuilder(), positions)));
  }

  public CompletableFuture<boolean[]> clearManyAsync(long... positions) {
    return start(atomic(ClearRequest.newBuilder(), positions), Messages::bits);
  }

  /** Takes any number, as one request after another. See {@link PartialWriteException}. */
  public boolean[] flipNonAtomic(long... positions) {
    return Parts.write(options, positions, this::flipMany);
  }

  /** Takes any number, as one request after another. See {@link PartialWriteException}. */
  public boolean[] setNonAtomic(long... positions) {
    return Parts.write(options, positions, this::setMany);
  }

  /** Takes any number, as one request after another. See {@link PartialWriteException}. */
  public boolean[] clearNonAtomic(long... positions) {
    return Parts.write(options, positions, this::clearMany);
  }

  public boolean[] getMany(long... positions) {
    if (positions.length <= Values.MAX_VALUES) {
      return Messages.bits(call(Messages.withValues(GetRequest.newBuilder(), positions)));
    }
    boolean[] bits = new boolean[Values.check(positions, "positions").length];
    Parts.read(
        transport,
        name,
        options,
        positions,
        Batch::get,
        (result, offset) -> {
          boolean[] part = result.bits(0);
          System.arraycopy(part, 0, bits, offset, part.length);
        });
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

  /** Sets exactly as many zeros as asked and gives their positions, or fails. */
  public long[] claim(ClaimQuery query) {
    return query.isOneLowest()
        ? new long[] {callOne(Mergeable.CLAIM, 0)}
        : Messages.values(call(query.request.toBuilder()));
  }

  public CompletableFuture<long[]> claimAsync(ClaimQuery query) {
    return query.isOneLowest()
        ? startOne(Mergeable.CLAIM, 0, position -> new long[] {position})
        : start(query.request.toBuilder(), Messages::values);
  }

  /** Gives the number of bits that changed. */
  public long fill(Range range, FillMode mode) {
    return Messages.count(call(Messages.fill(range, mode)));
  }

  public CompletableFuture<Long> fillAsync(Range range, FillMode mode) {
    return start(Messages.fill(range, mode), Messages::count);
  }

  public BatchResult run(Batch batch) {
    Attempts attempts = new Attempts(transport, options, batch.isWrite());
    return new BatchResult((BatchResponse) attempts.invoke(batch.toRequest(name)));
  }

  public CompletableFuture<BatchResult> runAsync(Batch batch) {
    var reply = new Attempts(transport, options, batch.isWrite()).start(batch.toRequest(name));
    return Futures.ofReply(reply, options, message -> new BatchResult((BatchResponse) message));
  }

  /**
   * Makes the bitmap from chunks of any length, in any order. If they throw, nothing changes. An
   * import that is cut off asks for a new iterator, which must give the same chunks. It fails if it
   * gets the same iterator, or an IllegalStateException.
   */
  public BitmapInfo importChunks(ImportOptions made, Iterable<? extends Chunk> chunks) {
    return new Import(transport, options, chunks).run(made.header.toBuilder().setName(name));
  }

  public BitmapExport export() {
    return BitmapExport.open(transport, name, options);
  }

  /** Adds values that must all fit in the one request. */
  private Message.Builder atomic(Message.Builder request, long[] values) {
    if (values.length > Values.MAX_VALUES) {
      String remedy =
          Rpcs.isWrite(request)
              ? "an atomic write; flipNonAtomic, setNonAtomic and clearNonAtomic take more"
              : "an asynchronous read; the blocking calls take more";
      throw NthbitException.limitExceeded(
          "bitmap \"%s\": %s positions are over the limit of %s for %s"
              .formatted(name, values.length, Values.MAX_VALUES, remedy));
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
    Parts.read(
        transport,
        name,
        options,
        values,
        operation,
        (result, offset) -> {
          long[] part = result.values(0);
          System.arraycopy(part, 0, results, offset, part.length);
        });
    return results;
  }

  /** Sends a request about this bitmap to the RPC that takes it. */
  private Message call(Message.Builder request) {
    return attempts(request).invoke(Messages.withName(request, name));
  }

  private <T> CompletableFuture<T> start(Message.Builder request, Function<Message, T> result) {
    var reply = attempts(request).start(Messages.withName(request, name));
    return Futures.ofReply(reply, options, result);
  }

  private Attempts attempts(Message.Builder request) {
    return new Attempts(transport, options, Rpcs.isWrite(request));
  }

  /** Makes a call of one value, merged with others if it may be. */
  private long callOne(Mergeable kind, long value) {
    return merger.takes(name, kind, options)
        ? merger.submit(name, kind, value, options).await()
        : Messages.numbers(call(kind.request(value)))[0];
  }

  private <T> CompletableFuture<T> startOne(Mergeable kind, long value, LongFunction<T> result) {
    return merger.takes(name, kind, options)
        ? merger.submit(name, kind, value, options).toFuture(result)
        : start(kind.request(value), reply -> result.apply(Messages.numbers(reply)[0]));
  }
}
