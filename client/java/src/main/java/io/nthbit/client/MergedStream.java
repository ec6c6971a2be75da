package io.nthbit.client;

import io.grpc.ClientCall;
import io.grpc.Metadata;
import io.grpc.Status;
import io.nthbit.v1.BitmapServiceGrpc;
import io.nthbit.v1.MultiplexBatchesRequest;
import io.nthbit.v1.MultiplexBatchesResponse;
import io.nthbit.v1.MultiplexBatchesResponse.Answer;
import java.time.Duration;
import java.util.Collection;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.Future;

/** One MultiplexBatches stream. The merger calls it with the merger's lock held. */
final class MergedStream {
  private static final int MAX_UNSTARTED_MESSAGES = 2;
  private static final long IDLE_NANOS = Duration.ofSeconds(10).toNanos();
  private static final long TICK_NANOS = Duration.ofMillis(250).toNanos();

  private final Merger merger;
  private final Transport transport;
  private final Server server;
  private final ClientCall<MultiplexBatchesRequest, MultiplexBatchesResponse> call;
  private final Future<?> ticks;
  private volatile boolean ended;

  // Guarded by merger.
  private final Map<Long, MergedBatch> unanswered = new LinkedHashMap<>(); // The oldest first.
  private long batchesSent;
  private long messagesSent;
  private long messagesStarted;
  private long lastBusyNanos = System.nanoTime();
  private boolean retired;

  MergedStream(Merger merger, Transport transport, Server server) {
    this.merger = merger;
    this.transport = transport;
    this.server = server;
    call = transport.newCall(server, BitmapServiceGrpc.getMultiplexBatchesMethod(), null);
    call.start(new Listener(), transport.headers());
    call.request(1);
    ticks = Workers.every(TICK_NANOS, this::tick);
  }

  /** False once new calls need another stream. */
  boolean isUsable() {
    return !ended && !retired && server == transport.current();
  }

  boolean isFull() {
    return messagesSent - messagesStarted >= MAX_UNSTARTED_MESSAGES;
  }

  /** Sends one message, with a batch for each group. */
  void send(Collection<List<MergedCall>> groups) {
    var message = MultiplexBatchesRequest.newBuilder();
    for (List<MergedCall> group : groups) {
      MergedBatch batch = new MergedBatch(transport, group);
      unanswered.put(batchesSent++, batch);
      message.addBatches(batch.leave());
      lastBusyNanos = batch.sentNanos;
    }
    messagesSent++;
    try {
      call.sendMessage(message.build());
    } catch (RuntimeException fromInterceptor) {
      retired = true;
      call.cancel("a message could not be sent", fromInterceptor);
    }
  }

  /** Sends no more. The server ends the stream once it has answered. */
  void retire() {
    if (!retired && !ended) {
      retired = true;
      call.halfClose();
    }
  }

  private void tick() {
    long now = System.nanoTime();
    synchronized (merger) {
      if (unanswered.isEmpty()) {
        if (now - lastBusyNanos >= IDLE_NANOS) {
          retire();
        }
        return;
      }
      lastBusyNanos = now;
      if (now - unanswered.values().iterator().next().sentNanos < Transport.PATIENCE_NANOS) {
        return;
      }
    }
    transport.check(server);
  }

  private void receive(MultiplexBatchesResponse reply) {
    MergedBatch[] batches = new MergedBatch[reply.getAnswersCount()];
    synchronized (merger) {
      messagesStarted = Math.max(messagesStarted, reply.getMessagesStarted());
      for (int i = 0; i < batches.length; i++) {
        batches[i] = unanswered.remove(reply.getAnswers(i).getNumber());
      }
    }
    for (int i = 0; i < batches.length; i++) {
      if (batches[i] != null) {
        deliver(reply.getAnswers(i), batches[i]);
      }
    }
    // This comes last, so that the message holds the next calls of those who were just answered.
    merger.flush();
  }

  private void deliver(Answer answer, MergedBatch batch) {
    if (!answer.hasError()) {
      batch.answer(answer.getBatch());
      return;
    }
    NthbitException failure = transport.failed(server, NthbitException.of(answer.getError()));
    if (failure.wasLost()) {
      batch.lost(failure);
    } else {
      batch.fail(failure);
    }
  }

  private void end(Status status, Metadata trailers) {
    List<MergedBatch> batches;
    synchronized (merger) {
      ticks.cancel(false);
      batches = List.copyOf(unanswered.values());
      unanswered.clear();
    }
    if (!status.isOk() || !batches.isEmpty()) {
      handOver(
          batches,
          status.isOk()
              ? NthbitException.streamEnded()
              : NthbitException.of(status, trailers, server.address));
    }
    merger.flush();
  }

  private void handOver(List<MergedBatch> batches, NthbitException cause) {
    if (!cause.wasLost()) {
      merger.pause();
    }
    NthbitException failure = transport.failed(server, cause);
    if (!cause.reason().isEmpty() || cause.code() == Status.Code.UNIMPLEMENTED) {
      batches.forEach(MergedBatch::notRun);
    } else {
      batches.forEach(batch -> batch.lost(failure));
    }
  }

  private final class Listener extends ClientCall.Listener<MultiplexBatchesResponse> {
    @Override
    public void onMessage(MultiplexBatchesResponse reply) {
      receive(reply);
      call.request(1);
    }

    @Override
    public void onClose(Status status, Metadata trailers) {
      ended = true;
      // gRPC may call this from within start or send, while the merger is in mid-step.
      Workers.execute(() -> end(status, trailers));
    }
  }
}
