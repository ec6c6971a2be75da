package io.nthbit.client;

import io.grpc.Status;
import io.nthbit.v1.BatchRequest;
import io.nthbit.v1.StreamBatchesRequest;
import io.nthbit.v1.StreamBatchesResponse;
import java.util.ArrayDeque;
import java.util.Queue;

/**
 * Batches sent without waiting for the replies, which come in order. One thread may use it at a
 * time. Closing it abandons the batches in flight.
 *
 * <p>If the stream breaks, those batches are sent again. A write among them is applied once. A
 * read, or a batch that had failed, runs again, and may then see writes that were sent after it.
 */
public final class BatchStream implements AutoCloseable {
  private record Pending(BatchRequest.Builder request, Attempts attempts, RequestOptions options) {}

  private final Transport transport;
  private final int maxInFlight;
  private final Backoff backoff;
  private final Queue<NthbitException> failed = new ArrayDeque<>(); // Older than all unanswered.
  private final Queue<Pending> unanswered = new ArrayDeque<>();
  private Call<StreamBatchesRequest, StreamBatchesResponse> call;
  private boolean closed;

  BatchStream(Transport transport, int maxInFlight) {
    if (maxInFlight < 1) {
      throw new IllegalArgumentException(
          "maxInFlight is " + maxInFlight + ", but must be positive");
    }
    this.transport = transport;
    this.maxInFlight = maxInFlight;
    backoff = new Backoff(transport);
  }

  /** The batches whose outcomes have not been received. */
  public int inFlight() {
    return failed.size() + unanswered.size();
  }

  public boolean isFull() {
    return inFlight() >= maxInFlight;
  }

  public void send(String name, Batch batch) {
    send(name, batch, RequestOptions.DEFAULT);
  }

  /**
   * Waits only for a connection. If it throws, nothing is sent, and there is no outcome to receive.
   *
   * @throws IllegalStateException if the stream is full or closed
   * @throws NthbitException with LIMIT_EXCEEDED, for some batches that are too large
   */
  public void send(String name, Batch batch, RequestOptions options) {
    if (closed || isFull()) {
      throw new IllegalStateException(
          closed ? "the stream is closed" : "the stream is full: call receive first");
    }
    // Past 4 MiB, gRPC would end the whole stream.
    if (Values.check(name, "name").length() > Values.MAX_NAME_BYTES) {
      throw NthbitException.limitExceeded(
          "the name is over the limit of " + Values.MAX_NAME_BYTES + " bytes");
    }
    Attempts attempts = new Attempts(transport, options, batch.isWrite(options));
    Pending pending = new Pending(batch.toRequest(name), attempts, options);
    if (call != null && call.hasEnded() && unanswered.isEmpty()) {
      call = null;
    }
    unanswered.add(pending);
    if (call == null) {
      open();
    } else {
      transmit(pending);
    }
  }

  /**
   * Waits for the outcome of the oldest batch in flight.
   *
   * @throws NthbitException if that batch failed; the stream goes on
   * @throws IllegalStateException if no batch is in flight
   */
  public BatchResult receive() {
    if (inFlight() == 0) {
      throw new IllegalStateException("no batch is in flight");
    }
    while (failed.isEmpty()) {
      StreamBatchesResponse reply;
      try {
        reply = call.receive(unanswered.element().attempts.deadline());
        if (reply == null) {
          throw NthbitException.streamEnded();
        }
      } catch (NthbitException failure) {
        pauseOrFail(abandon(failure));
        open();
        continue;
      }
      return answer(unanswered.remove(), reply);
    }
    throw failed.remove();
  }

  @Override
  public void close() {
    closed = true;
    failed.clear();
    unanswered.clear();
    if (call != null) {
      call.close();
      call = null;
    }
  }

  private void open() {
    while (call == null && !unanswered.isEmpty()) {
      try {
        Server server = transport.connect(unanswered.element().attempts.deadline());
        call = transport.open(server, Packed.STREAM_BATCHES, null, maxInFlight);
        unanswered.forEach(this::transmit);
      } catch (NthbitException failure) {
        pauseOrFail(failure);
      }
    }
  }

  private void transmit(Pending pending) {
    var batch = pending.attempts.stamp(pending.request);
    pending.attempts.markSent();
    call.send(StreamBatchesRequest.newBuilder().setBatch(batch).build());
  }

  private BatchResult answer(Pending pending, StreamBatchesResponse reply) {
    backoff.reset();
    if (reply.hasBatch()) {
      pending.options.settings.versionListener.accept(reply.getBatch().getVersion());
      return new BatchResult(reply.getBatch());
    }
    if (!reply.hasError()) {
      throw NthbitException.badReply("an outcome");
    }
    throw pending.attempts.outcome(NthbitException.of(reply.getError()));
  }

  /** Drops the call, and gives its failure as the unanswered batches should see it. */
  private NthbitException abandon(NthbitException failure) {
    call.close();
    call = null;
    // A server answers every batch that it ran before it refuses the rest.
    if (failure.wasTurnedAway()) {
      return failure;
    }
    unanswered.forEach(pending -> pending.attempts.markLost());
    boolean clear = failure.wasLost() || failure.code() == Status.Code.DEADLINE_EXCEEDED;
    return clear ? failure : failure.inDoubt();
  }

  private void pauseOrFail(NthbitException failure) {
    if (unanswered.stream().anyMatch(pending -> pending.attempts.mayPass(failure))
        && backoff.pause(unanswered.element().attempts.deadline())) {
      return;
    }
    unanswered.forEach(pending -> failed.add(pending.attempts.outcome(failure)));
    unanswered.clear();
    backoff.reset();
  }
}
