package io.nthbit.client;

import static java.util.concurrent.TimeUnit.NANOSECONDS;

import io.grpc.ClientCall;
import io.grpc.Deadline;
import io.grpc.Metadata;
import io.grpc.Status;
import java.util.ArrayDeque;
import java.util.Queue;
import java.util.concurrent.CompletableFuture;
import java.util.function.BooleanSupplier;

/** One attempt at an RPC of any kind, for one thread at a time. */
final class Call<Q, R> implements AutoCloseable {
  private final ClientCall<Q, R> call;
  private final Transport transport;
  private final Server server;
  private final CompletableFuture<Void> ended = new CompletableFuture<>();

  // Guarded by this.
  private final Queue<R> replies = new ArrayDeque<>();
  private Status status; // Null until the call ends.
  private Metadata trailers;

  Call(ClientCall<Q, R> call, Transport transport, Server server) {
    this.call = call;
    this.transport = transport;
    this.server = server;
  }

  /** Up to {@code ahead} replies are read before they are asked for. */
  void start(Metadata headers, int ahead) {
    call.start(new Listener(), headers);
    call.request(ahead);
  }

  /** Once this is complete, no method waits. */
  CompletableFuture<Void> ended() {
    return ended;
  }

  synchronized boolean hasEnded() {
    return status != null;
  }

  /** Never waits: what the connection cannot take yet is queued. */
  void send(Q request) {
    if (!hasEnded()) {
      call.sendMessage(request);
    }
  }

  void closeSending() {
    if (!hasEnded()) {
      call.halfClose();
    }
  }

  /** Waits until there is room to send more. */
  synchronized void flush(Deadline deadline) {
    await(call::isReady, deadline);
    if (status != null) {
      throw status.isOk()
          ? new NthbitException(Status.Code.INTERNAL, "the server ended the call early")
          : failure();
    }
  }

  /** Gives null once the call has ended well. */
  R receive(Deadline deadline) {
    R reply;
    synchronized (this) {
      await(() -> !replies.isEmpty(), deadline);
      reply = replies.poll();
      if (reply == null && !status.isOk()) {
        throw failure();
      }
    }
    call.request(1);
    return reply;
  }

  /** Ends the requests, and gives the only reply. */
  R finish(Deadline deadline) {
    closeSending();
    R reply = receive(deadline);
    if (reply == null) {
      throw NthbitException.badReply("a message");
    }
    receive(deadline);
    return reply;
  }

  @Override
  public void close() {
    if (!hasEnded()) {
      call.cancel("the call was closed", null);
    }
  }

  private void await(BooleanSupplier condition, Deadline deadline) {
    if (status != null || condition.getAsBoolean()) {
      return;
    }
    Runnable stopWatching = transport.watch(server);
    try {
      while (status == null && !condition.getAsBoolean()) {
        long nanos = deadline.timeRemaining(NANOSECONDS);
        if (nanos <= 0) {
          throw transport.failed(server, NthbitException.timedOut(server.address));
        }
        NANOSECONDS.timedWait(this, nanos);
      }
    } catch (InterruptedException e) {
      throw Transport.interrupted(e);
    } finally {
      stopWatching.run();
    }
  }

  private NthbitException failure() {
    return transport.failed(server, NthbitException.of(status, trailers, server.address));
  }

  private final class Listener extends ClientCall.Listener<R> {
    @Override
    public void onMessage(R reply) {
      change(() -> replies.add(reply));
    }

    @Override
    public void onReady() {
      change(() -> {});
    }

    @Override
    public void onClose(Status end, Metadata endTrailers) {
      change(
          () -> {
            status = end;
            trailers = endTrailers;
          });
      ended.complete(null);
    }

    private void change(Runnable change) {
      synchronized (Call.this) {
        change.run();
        Call.this.notifyAll();
      }
    }
  }
}
