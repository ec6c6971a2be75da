package io.nthbit.client;

import com.google.protobuf.Message;
import io.nthbit.v1.BatchResponse;
import io.nthbit.v1.ClearRequest;
import io.nthbit.v1.DeleteBitmapRequest;
import io.nthbit.v1.ExpireBitmapRequest;
import io.nthbit.v1.FlipRequest;
import io.nthbit.v1.GetBitmapRequest;
import io.nthbit.v1.SetRequest;
import java.time.Duration;
import java.util.Objects;
import java.util.concurrent.CompletableFuture;
import java.util.function.Function;
import java.util.function.LongFunction;

/**
 * A name on a server. It need not have a bitmap. Immutable and thread-safe.
 *
 * <p>Its writes behave as the reads of {@link ReadableBitmap} do, except that a write of more than
 * 262,144 values is refused.
 */
public final class Bitmap extends ReadableBitmap {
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

  @Override
  public Expression expression() {
    return Expression.of(name);
  }

  @Override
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

  /** Makes a bitmap that is deleted after {@code ttl}, which must be positive. */
  public BitmapInfo create(long size, Duration ttl) {
    return Messages.info(call(Messages.create(size).setTtlMs(Values.ttlMillis(ttl))));
  }

  public CompletableFuture<BitmapInfo> createAsync(long size, Duration ttl) {
    return start(Messages.create(size).setTtlMs(Values.ttlMillis(ttl)), Messages::info);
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

  /** Has the bitmap deleted after {@code ttl} from now, which must be positive. */
  public BitmapInfo expire(Duration ttl) {
    return Messages.info(call(Messages.expire(ttl)));
  }

  public CompletableFuture<BitmapInfo> expireAsync(Duration ttl) {
    return start(Messages.expire(ttl), Messages::info);
  }

  /** Removes the bitmap's expiry, if it has one. */
  public BitmapInfo neverExpire() {
    return Messages.info(call(ExpireBitmapRequest.newBuilder()));
  }

  public CompletableFuture<BitmapInfo> neverExpireAsync() {
    return start(ExpireBitmapRequest.newBuilder(), Messages::info);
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
    Attempts attempts = new Attempts(transport, options, batch.isWrite(options));
    return new BatchResult((BatchResponse) attempts.invoke(batch.toRequest(name)));
  }

  public CompletableFuture<BatchResult> runAsync(Batch batch) {
    var reply =
        new Attempts(transport, options, batch.isWrite(options)).start(batch.toRequest(name));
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

  @Override
  String subject() {
    return "bitmap \"" + name + "\"";
  }

  @Override
  Message call(Message.Builder request) {
    return attempts(request).invoke(Messages.withName(request, name));
  }

  @Override
  <T> CompletableFuture<T> start(Message.Builder request, Function<Message, T> result) {
    var reply = attempts(request).start(Messages.withName(request, name));
    return Futures.ofReply(reply, options, result);
  }

  @Override
  long callOne(Mergeable kind, long value) {
    return merger.takes(name, kind, options)
        ? merger.submit(name, kind, value, options).await()
        : super.callOne(kind, value);
  }

  @Override
  <T> CompletableFuture<T> startOne(Mergeable kind, long value, LongFunction<T> result) {
    return merger.takes(name, kind, options)
        ? merger.submit(name, kind, value, options).toFuture(result)
        : super.startOne(kind, value, result);
  }

  @Override
  void readParts(long[] values, Parts.Read read) {
    Parts.stream(transport, name, options, values, read);
  }

  private Attempts attempts(Message.Builder request) {
    return new Attempts(transport, options, Rpcs.isWrite(request));
  }
}
