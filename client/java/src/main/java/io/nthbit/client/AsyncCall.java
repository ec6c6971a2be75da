package io.nthbit.client;

import com.google.protobuf.Message;
import io.grpc.Context;
import java.util.OptionalLong;
import java.util.concurrent.CompletableFuture;

/** A unary RPC with its retries, for which no thread waits. Its steps run one after another. */
final class AsyncCall {
  private final Transport transport;
  private final Attempts attempts;
  private final Message.Builder request;
  private final Backoff backoff;
  private final Context context = Context.current();
  private final CompletableFuture<Message> reply = new CompletableFuture<>();

  private AsyncCall(Transport transport, Attempts attempts, Message.Builder request) {
    this.transport = transport;
    this.attempts = attempts;
    this.request = request;
    backoff = new Backoff(transport);
  }

  /** The reply may complete on gRPC's own thread. Cancelling it ends the call. */
  static CompletableFuture<Message> start(
      Transport transport, Attempts attempts, Message.Builder request) {
    AsyncCall call = new AsyncCall(transport, attempts, request);
    call.step(call::connect);
    return call.reply;
  }

  private void connect() {
    transport.checkWanted();
    transport.connectAsync(attempts.deadline()).thenAccept(server -> step(() -> send(server)));
  }

  private void send(Server server) {
    transport.checkWanted();
    if (server == null) {
      throw transport.unreachable();
    }
    Call<Message, Message> call = attempts.send(server, request);
    call.closeSending();
    reply.whenComplete((message, failure) -> call.close());
    call.ended().thenRun(transport.watch(server));
    call.ended().thenRun(() -> step(() -> reply.complete(call.finish(attempts.deadline()))));
  }

  /** Runs a step in the caller's gRPC context, unless the call has ended. */
  private void step(Runnable step) {
    if (reply.isDone()) {
      return;
    }
    Context previous = context.attach();
    try {
      step.run();
    } catch (NthbitException failure) {
      retryOrFail(failure);
    } catch (RuntimeException fromInterceptor) {
      reply.completeExceptionally(fromInterceptor);
    } finally {
      context.detach(previous);
    }
  }

  private void retryOrFail(NthbitException failure) {
    attempts.note(failure);
    OptionalLong pause =
        attempts.mayPass(failure) ? backoff.next(attempts.deadline()) : OptionalLong.empty();
    pause.ifPresentOrElse(
        nanos -> Workers.after(nanos, () -> step(this::connect)),
        () -> reply.completeExceptionally(attempts.outcome(failure)));
  }
}
