package io.nthbit.client;

import com.google.protobuf.Message;
import java.util.concurrent.CompletableFuture;
import java.util.function.Function;

/**
 * The futures that users get. Each completes on a worker, since a user's callback on gRPC's own
 * thread would stall every call on the connection.
 */
final class Futures {
  private Futures() {}

  /** Gives the result of a call. If the user ends the future first, the call is cancelled. */
  static <R, T> CompletableFuture<T> of(CompletableFuture<R> call, Function<R, T> result) {
    var future = new CompletableFuture<T>();
    future.whenComplete((value, failure) -> call.cancel(false));
    call.whenComplete(
        (value, failure) ->
            Workers.execute(
                () -> {
                  try {
                    if (failure == null) {
                      future.complete(result.apply(value));
                    } else {
                      future.completeExceptionally(failure);
                    }
                  } catch (RuntimeException | Error fromListener) {
                    future.completeExceptionally(fromListener);
                  }
                }));
    return future;
  }

  /** As {@link #of}, for the reply of a unary RPC, whose version the listener gets first. */
  static <T> CompletableFuture<T> ofReply(
      CompletableFuture<Message> call, RequestOptions options, Function<Message, T> result) {
    return of(
        call,
        reply -> {
          options.report(Messages.version(reply));
          return result.apply(reply);
        });
  }
}
