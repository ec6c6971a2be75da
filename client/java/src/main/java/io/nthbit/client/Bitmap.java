package io.nthbit.client;

import com.google.protobuf.Message;
import io.nthbit.v1.BatchResponse;
import io.nthbit.v1.ClearRequest;
import io.nthbit.v1.CreateBitmapRequest;
import io.nthbit.v1.DeleteBitmapRequest;
import io.nthbit.v1.FlipRequest;
import io.nthbit.v1.GetBitmapRequest;
import io.nthbit.v1.GetRequest;
import io.nthbit.v1.RankRequest;
import io.nthbit.v1.ResizeBitmapRequest;
import io.nthbit.v1.SelectRequest;
import io.nthbit.v1.SetRequest;
import java.util.Objects;
import java.util.concurrent.atomic.AtomicReference;
import java.util.function.BiFunction;
import java.util.stream.LongStream;

/**
 * A name on a server. It need not have a bitmap. Immutable and thread-safe.
 *
 * <p>Each call blocks, and is one atomic request unless it says otherwise. A write of more than
 * 262,144 values is refused. A read of more is made in pipelined parts, which may see different
 * versions. A failure is an {@link NthbitException}, and a negative value an {@link
 * IllegalArgumentException}.
 */
public final class Bitmap {
  private static final int SCAN_PAGE_VALUES = 16_384;

  private final Transport transport;
  private final String name;
  private final RequestOptions options;

  Bitmap(Transport transport, String name, RequestOptions options) {
    this.transport = transport;
    this.name = name;
    this.options = options;
  }

  public String name() {
    return name;
  }

  /** Gives a handle whose calls have these options. */
  public Bitmap with(RequestOptions options) {
    return new Bitmap(transport, name, Objects.requireNonNull(options));
  }

  /** Makes a bitmap of {@code size} zeros. */
  public BitmapInfo create(long size) {
    var request = CreateBitmapRequest.newBuilder().setSize(Values.check(size, "size"));
    return Messages.info(call(request));
  }

  public BitmapInfo info() {
    var request = GetBitmapRequest.newBuilder();
    return Messages.info(call(request));
  }

  /** Refuses to drop a one. */
  public BitmapInfo resize(long size) {
    return resize(size, false);
  }

  /** A shrink that would drop a one needs {@code force}. */
  public BitmapInfo resize(long size, boolean force) {
    var request =
        ResizeBitmapRequest.newBuilder().setSize(Values.check(size, "size")).setForce(force);
    return Messages.info(call(request));
  }

  public void delete() {
    call(DeleteBitmapRequest.newBuilder());
  }

  /** Gives the bit after. */
  public boolean flip(long position) {
    return flipMany(position)[0];
  }

  /** Gives the bit before. */
  public boolean set(long position) {
    return setMany(position)[0];
  }

  /** Gives the bit before. */
  public boolean clear(long position) {
    return clearMany(position)[0];
  }

  public boolean get(long position) {
    return getMany(position)[0];
  }

  /** Counts the ones from 0 to {@code position}, that position included. */
  public long rank(long position) {
    return rankMany(position)[0];
  }

  public long rankZeros(long position) {
    return rankZerosMany(position)[0];
  }

  /** Finds the one with this index, from 0. */
  public long select(long index) {
    return selectMany(index)[0];
  }

  public long selectZero(long index) {
    return selectZeroMany(index)[0];
  }

  public boolean[] flipMany(long... positions) {
    return write(FlipRequest.newBuilder(), positions);
  }

  public boolean[] setMany(long... positions) {
    return write(SetRequest.newBuilder(), positions);
  }

  public boolean[] clearMany(long... positions) {
    return write(ClearRequest.newBuilder(), positions);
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

  public long[] rankMany(long... positions) {
    return read(RankRequest.newBuilder(), positions, Batch::rank);
  }

  public long[] rankZerosMany(long... positions) {
    return read(RankRequest.newBuilder().setZeros(true), positions, Batch::rankZeros);
  }

  public long[] selectMany(long... indexes) {
    return read(SelectRequest.newBuilder(), indexes, Batch::select);
  }

  public long[] selectZeroMany(long... indexes) {
    return read(SelectRequest.newBuilder().setZeros(true), indexes, Batch::selectZero);
  }

  public long count() {
    return count(Range.all());
  }

  public long count(Range range) {
    return Messages.count(call(Messages.count(range, false)));
  }

  public long countZeros(Range range) {
    return Messages.count(call(Messages.count(range, true)));
  }

  /** Gives one page. */
  public ScanPage scan(ScanQuery query) {
    return Messages.page(call(query.request.toBuilder()));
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

  /** Sets exactly as many zeros as asked and gives their positions, or fails. */
  public long[] claim(ClaimQuery query) {
    return Messages.values(call(query.request.toBuilder()));
  }

  /** Gives the number of bits that changed. */
  public long fill(Range range, FillMode mode) {
    return Messages.count(call(Messages.fill(range, mode)));
  }

  public BatchResult run(Batch batch) {
    Attempts attempts = new Attempts(transport, options, batch.isWrite());
    return new BatchResult((BatchResponse) attempts.invoke(batch.toRequest(name)));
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

  private boolean[] write(Message.Builder request, long[] positions) {
    if (positions.length > Values.MAX_VALUES) {
      throw NthbitException.limitExceeded(
          "bitmap \"%s\": %s positions are over the limit of %s for an atomic write; "
                  .formatted(name, positions.length, Values.MAX_VALUES)
              + "flipNonAtomic, setNonAtomic and clearNonAtomic take more");
    }
    return Messages.bits(call(Messages.withValues(request, positions)));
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
    request.setField(request.getDescriptorForType().findFieldByName("name"), name);
    return new Attempts(transport, options, Rpcs.isWrite(request)).invoke(request);
  }
}
