package io.nthbit.client;

import com.google.protobuf.Message;
import io.grpc.Deadline;
import io.nthbit.v1.BatchRequest;
import io.nthbit.v1.BatchResponse;
import java.util.List;
import java.util.Set;
import java.util.concurrent.CompletableFuture;

/** The calls of one group that were sent together. For one thread at a time. */
final class MergedBatch {
  /** Errors that may be about some callers' values, and not about the others'. */
  private static final Set<String> NOT_SHARED =
      Set.of("POSITION_OUT_OF_RANGE", "INDEX_OUT_OF_RANGE", "NOT_ENOUGH_ZEROS", "MEMORY_FULL");

  private static final RequestOptions STALE = RequestOptions.DEFAULT.withAllowStale(true);

  final long sentNanos = System.nanoTime();

  private final Transport transport;
  private final List<MergedCall> calls;
  private final BatchRequest.Builder request;
  private final Attempts attempts;

  MergedBatch(Transport transport, List<MergedCall> calls) {
    this.transport = transport;
    this.calls = calls;
    MergedCall.Group group = calls.get(0).group;
    Deadline latest = calls.get(0).deadline;
    long[] values = new long[calls.size()];
    for (int i = 0; i < values.length; i++) {
      MergedCall call = calls.get(i);
      values[i] = call.value;
      latest = latest.isBefore(call.deadline) ? call.deadline : latest;
    }
    request =
        BatchRequest.newBuilder()
            .setName(group.name())
            .addOperations(Rpcs.operation(group.kind().request(values).build()))
            .setMerged(!group.kind().isCount());
    if (group.create() != null) {
      request.setCreate(group.create());
    }
    RequestOptions options = group.allowStale() ? STALE : RequestOptions.DEFAULT;
    attempts = new Attempts(transport, options, group.kind().isWrite, latest);
  }

  /** The request for the first attempt, which leaves now. */
  BatchRequest leave() {
    BatchRequest stamped = attempts.stamp(request).build();
    attempts.markSent();
    return stamped;
  }

  void answer(BatchResponse reply) {
    Message result = Rpcs.onlyReply(reply.getResultsList());
    long[] results = result == null ? new long[0] : Messages.numbers(result);
    int skips = reply.getSkippedCount();
    if (results.length + skips != calls.size()) {
      fail(NthbitException.badReply("a result for each call"));
      return;
    }
    for (int i = 0, skipped = 0; i < calls.size(); i++) {
      MergedCall call = calls.get(i);
      if (skipped < skips && reply.getSkipped(skipped) == i) {
        skipped++;
        call.runAlone();
      } else {
        call.succeed(results[i - skipped], reply.getVersion());
      }
    }
  }

  void fail(Throwable failure) {
    if (!(failure instanceof NthbitException refusal && NOT_SHARED.contains(refusal.reason()))) {
      calls.forEach(call -> call.fail(failure));
    } else if (attempts.isInDoubt()) {
      // Alone they would have new request ids, and the first attempt could apply them again.
      calls.forEach(call -> call.fail(calls.size() == 1 ? refusal : refusal.inDoubt()));
    } else {
      calls.forEach(MergedCall::runAlone);
    }
  }

  /** The batch has no answer, and may have run. */
  void lost(NthbitException failure) {
    attempts.markLost();
    if (transport.retry) {
      sendAgain();
    } else {
      fail(failure.wasLost() ? failure : failure.inDoubt());
    }
  }

  /** The server ended the stream without running the batch. */
  void notRun() {
    attempts.markNotRun();
    sendAgain();
  }

  /** Sends it through Batch, with that call's retries, until its last caller has gone. */
  private void sendAgain() {
    var allEnded = CompletableFuture.allOf(calls.toArray(MergedCall[]::new));
    if (allEnded.isDone()) {
      return;
    }
    CompletableFuture<Message> reply = attempts.start(request);
    allEnded.whenComplete((unused, failure) -> reply.cancel(false));
    reply.whenComplete(
        (message, failure) -> {
          if (failure == null) {
            answer((BatchResponse) message);
          } else {
            fail(failure);
          }
        });
  }
}
