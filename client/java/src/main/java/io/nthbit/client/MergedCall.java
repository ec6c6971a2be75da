package io.nthbit.client;

import static java.util.concurrent.TimeUnit.NANOSECONDS;

import com.google.protobuf.Message;
import io.grpc.Context;
import io.grpc.Contexts;
import io.grpc.Deadline;
import io.grpc.Status;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.Future;
import java.util.concurrent.TimeoutException;
import java.util.function.LongFunction;

/**
 * One caller's part of a merged batch. Its caller uses {@link #await} or {@link #toFuture}, which
 * keep its deadline. Thread-safe: the first outcome stands.
 */
final class MergedCall extends CompletableFuture<Long> implements Context.CancellationListener {
  /**
   * Calls with equal groups share a batch. Its create is null unless it is a write that has one.
   */
  record Group(
      String name, Mergeable kind, boolean allowStale, io.nthbit.v1.CreateIfMissing create) {}

  final Group group;
  final long value;
  final Deadline deadline;

  private final Merger merger;
  private final Transport transport;
  private final RequestOptions options;
  private final Context context = Context.current();
  private long version; // Set before the call succeeds.

  MergedCall(
      Merger merger,
      Transport transport,
      String name,
      Mergeable kind,
      long value,
      RequestOptions options) {
    this.merger = merger;
    this.transport = transport;
    this.value = kind.check(value);
    this.options = options;
    group =
        kind.isWrite
            ? new Group(name, kind, false, options.settings.create)
            : new Group(name, kind, options.settings.allowStale, null);
    deadline = transport.deadline(options);
  }

  /** From now on, the caller's gRPC context can end the call. */
  void followContext() {
    context.addListener(this, Runnable::run);
  }

  long await() {
    try {
      long result = get(deadline.timeRemaining(NANOSECONDS), NANOSECONDS);
      options.report(version);
      return result;
    } catch (ExecutionException e) {
      throw e.getCause() instanceof NthbitException failure
          ? failure.copy()
          : (RuntimeException) e.getCause();
    } catch (InterruptedException e) {
      fail(Transport.interrupted(e));
    } catch (TimeoutException e) {
      expire();
    }
    // There is an outcome now, which may be an answer that came just in time.
    return await();
  }

  <T> CompletableFuture<T> toFuture(LongFunction<T> result) {
    Future<?> timer = Workers.after(deadline.timeRemaining(NANOSECONDS), this::expire);
    whenComplete((number, failure) -> timer.cancel(false));
    return Futures.of(
        this,
        number -> {
          options.report(version);
          return result.apply(number);
        });
  }

  /** Sends the call through its own RPC, which gives it its own error. */
  void runAlone() {
    if (isDone()) {
      return;
    }
    var request = Messages.withName(group.kind.request(value), group.name);
    CompletableFuture<Message> reply =
        new Attempts(transport, options, group.kind.isWrite, deadline).start(request);
    whenComplete((number, failure) -> reply.cancel(false));
    reply.whenComplete(
        (message, failure) -> {
          long[] results = failure == null ? Messages.numbers(message) : null;
          if (results != null && results.length == 1) {
            succeed(results[0], Messages.version(message));
          } else {
            fail(failure == null ? NthbitException.badReply("a result") : failure);
          }
        });
  }

  void succeed(long result, long version) {
    this.version = version;
    if (complete(result)) {
      context.removeListener(this);
      merger.succeeded();
    }
  }

  void fail(Throwable failure) {
    if (completeExceptionally(failure)) {
      context.removeListener(this);
      merger.failed();
    }
  }

  /** Gives the error that a unary call would have at its deadline. */
  void expire() {
    Server server = transport.current();
    fail(server.isConnected() ? NthbitException.timedOut(server.address) : transport.unreachable());
  }

  @Override
  public boolean cancel(boolean mayInterrupt) {
    if (!isDone()) {
      fail(new NthbitException(Status.Code.CANCELLED, "the call was cancelled"));
    }
    return isCancelled();
  }

  @Override
  public void cancelled(Context cancelled) {
    boolean late =
        Contexts.statusFromCancelled(cancelled).getCode() == Status.Code.DEADLINE_EXCEEDED;
    fail(
        late
            ? new NthbitException(Status.Code.DEADLINE_EXCEEDED, "the gRPC context timed out")
            : new NthbitException(Status.Code.CANCELLED, "the gRPC context was cancelled"));
  }
}
