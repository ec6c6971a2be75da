package io.nthbit.client;

import io.grpc.Status;
import io.nthbit.v1.BitmapServiceGrpc;
import io.nthbit.v1.ExportBitmapRequest;
import io.nthbit.v1.ExportBitmapResponse;
import java.util.Iterator;

/**
 * One version of a bitmap. Iterate over it once for its ascending chunks, and close it. If it is
 * cut off, the iterator throws, since a repeat may see another version. Not thread-safe.
 */
public final class BitmapExport implements Iterable<Chunk>, AutoCloseable {
  private static final int CHUNKS_AHEAD = 4;

  private final Transport transport;
  private final RequestOptions options;
  private final Call<ExportBitmapRequest, ExportBitmapResponse> call;
  private final BitmapInfo info;
  private boolean begun;
  private boolean closed;

  private BitmapExport(
      Transport transport,
      RequestOptions options,
      Call<ExportBitmapRequest, ExportBitmapResponse> call,
      BitmapInfo info) {
    this.transport = transport;
    this.options = options;
    this.call = call;
    this.info = info;
  }

  static BitmapExport open(Transport transport, String name, RequestOptions options) {
    Attempts attempts = new Attempts(transport, options, false);
    var request = attempts.stamp(ExportBitmapRequest.newBuilder().setName(name)).build();
    return attempts.run(
        server -> {
          var call =
              transport.open(server, BitmapServiceGrpc.getExportBitmapMethod(), null, CHUNKS_AHEAD);
          try {
            call.send(request);
            call.closeSending();
            ExportBitmapResponse first = call.receive(attempts.deadline());
            if (first == null || !first.hasBitmap()) {
              throw NthbitException.badReply("the bitmap");
            }
            options.settings.versionListener.accept(first.getBitmap().getVersion());
            return new BitmapExport(transport, options, call, Messages.result(first.getBitmap()));
          } catch (RuntimeException e) {
            call.close();
            throw e;
          }
        });
  }

  public BitmapInfo info() {
    return info;
  }

  /**
   * @throws IllegalStateException if it was called before
   */
  @Override
  public Iterator<Chunk> iterator() {
    if (begun) {
      throw new IllegalStateException("an export can be read only once");
    }
    begun = true;
    return Pages.stream(this::next).iterator();
  }

  @Override
  public void close() {
    closed = true;
    call.close();
  }

  /** Gives null after the last. */
  private Chunk next() {
    if (closed) {
      throw new NthbitException(Status.Code.CANCELLED, "the export is closed");
    }
    ExportBitmapResponse reply = call.receive(transport.deadline(options));
    if (reply == null) {
      return null;
    }
    io.nthbit.v1.Chunk chunk = reply.getChunk();
    return switch (chunk.getContentCase()) {
      case POSITIONS -> {
        var list = chunk.getPositions();
        yield new Chunk.Positions(Messages.values(list));
      }
      case BITS ->
          new Chunk.Bits(chunk.getBits().getBegin(), chunk.getBits().getData().toByteArray());
      case RUN -> {
        var run = chunk.getRun();
        yield new Chunk.Run(run.getBegin(), run.hasEnd() ? run.getEnd() : info.size());
      }
      case CONTENT_NOT_SET -> throw NthbitException.badReply("a chunk");
    };
  }
}
