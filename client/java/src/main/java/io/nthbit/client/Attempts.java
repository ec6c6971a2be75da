package io.nthbit.client;

import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static java.util.concurrent.TimeUnit.NANOSECONDS;

import com.google.protobuf.Message;
import io.grpc.Deadline;
import java.util.UUID;
import java.util.concurrent.CompletableFuture;
import java.util.function.Function;

/** What is known of the attempts at one request, which makes it safe to repeat. */
final class Attempts {
  private static final long MAX_AGE_MS = Long.MAX_VALUE / 2;

  private final Transport transport;
  private final RequestOptions options;
  private final boolean isWrite;
  private final String requestId;

  private Deadline deadline;
  private boolean sent;
  private long firstSentNanos = System.nanoTime();
  private boolean inDoubt;

  Attempts(Transport transport, RequestOptions options, boolean isWrite) {
    this(transport, options, isWrite, transport.deadline(options));
  }

  Attempts(Transport transport, RequestOptions options, boolean isWrite, Deadline deadline) {
    this.transport = transport;
    this.options = options;
    this.isWrite = isWrite;
    String given = options.settings.requestId;
    requestId =
        isWrite && given.isEmpty() && transport.retry ? UUID.randomUUID().toString() : given;
    this.deadline = deadline;
    inDoubt = isWrite && !options.settings.requestAge.isZero();
    sent = inDoubt;
  }

  /** Calls the unary RPC that takes the request, with every attempt on this thread. */
  Message invoke(Message.Builder request) {
    Message reply =
        run(
            server -> {
              try (Call<Message, Message> call = send(server, request)) {
                return call.finish(deadline);
              }
            });
    options.report(Messages.version(reply));
    return reply;
  }

  /** As {@link #invoke}, but does not wait, nor tell the version listener. */
  CompletableFuture<Message> start(Message.Builder request) {
    return AsyncCall.start(transport, this, request);
  }

  /** Begins one attempt at a unary RPC. */
  Call<Message, Message> send(Server server, Message.Builder request) {
    Message stamped = stamp(request).build();
    Call<Message, Message> call = transport.open(server, Rpcs.method(request), deadline, 2);
    markSent();
    call.send(stamped);
    return call;
  }

  /** Runs {@code attempt} until it succeeds, fails for good, or the time is up. */
  <T> T run(Function<Server, T> attempt) {
    Backoff backoff = new Backoff(transport);
    while (true) {
      try {
        return attempt.apply(transport.connect(deadline));
      } catch (NthbitException failure) {
        note(failure);
        if (!mayPass(failure) || !backoff.pause(deadline)) {
          throw outcome(failure);
        }
      }
    }
  }

  Deadline deadline() {
    return deadline;
  }

  void restartDeadline() {
    deadline = transport.deadline(options);
  }

  /** Sets the fields that all requests share, in one that leaves now. */
  <B extends Message.Builder> B stamp(B request) {
    options.applyTo(request);
    if (isWrite) {
      long given = Math.min(MILLISECONDS.convert(options.settings.requestAge), MAX_AGE_MS);
      long since = NANOSECONDS.toMillis(System.nanoTime() - firstSentNanos);
      Messages.setIfKnown(request, "request_id", requestId);
      Messages.setIfKnown(request, "request_age_ms", sent ? given + since + 1 : 0L);
    }
    return request;
  }

  /** From now on, the server may apply the write. */
  void markSent() {
    if (isWrite && !sent) {
      sent = true;
      firstSentNanos = System.nanoTime();
    }
  }

  /** The last attempt will never be answered. */
  void markLost() {
    inDoubt = sent;
  }

  /** Whether a write has had an attempt that may yet be applied. */
  boolean isInDoubt() {
    return inDoubt;
  }

  /** The server has said that the only attempt did not run. */
  void markNotRun() {
    sent = false;
  }

  void note(NthbitException failure) {
    if (failure.wasLost()) {
      markLost();
    }
  }

  boolean mayPass(NthbitException failure) {
    return failure.wasLost() || (inDoubt && failure.wasOverloaded());
  }

  /** What the caller is told if {@code failure} is the last. */
  NthbitException outcome(NthbitException failure) {
    return inDoubt && failure.wasTurnedAway() ? failure.inDoubt() : failure;
  }
}
