package io.nthbit.client;

import static java.util.concurrent.CompletableFuture.completedFuture;
import static java.util.concurrent.TimeUnit.NANOSECONDS;
import static java.util.stream.Collectors.joining;

import io.grpc.CallOptions;
import io.grpc.ClientCall;
import io.grpc.ClientInterceptor;
import io.grpc.ClientInterceptors;
import io.grpc.Context;
import io.grpc.Deadline;
import io.grpc.Metadata;
import io.grpc.MethodDescriptor;
import io.grpc.Status;
import java.time.Duration;
import java.util.List;
import java.util.Objects;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.Future;
import java.util.concurrent.atomic.AtomicInteger;

/** A client's servers. It uses one until that fails, and then the next. Thread-safe. */
final class Transport {
  /** How long a call waits before the client checks that its server still responds. */
  static final long PATIENCE_NANOS = Duration.ofSeconds(1).toNanos();

  /** How long a silent address may keep a call from trying the next. */
  private static final long TURN_NANOS = Duration.ofSeconds(2).toNanos();

  private static final Metadata.Key<String> AUTHORIZATION =
      Metadata.Key.of("authorization", Metadata.ASCII_STRING_MARSHALLER);

  final boolean retry;

  private final List<Server> servers;
  private final Duration timeout;
  private final String token;
  private final List<ClientInterceptor> interceptors;
  private final AtomicInteger current = new AtomicInteger();
  private volatile boolean closed;

  Transport(
      List<Server> servers,
      Duration timeout,
      boolean retry,
      String token,
      List<ClientInterceptor> interceptors) {
    this.servers = servers;
    this.timeout = timeout;
    this.retry = retry;
    this.token = token;
    this.interceptors = interceptors;
  }

  static NthbitException interrupted(InterruptedException cause) {
    Thread.currentThread().interrupt();
    return new NthbitException(Status.Code.CANCELLED, "", "the thread was interrupted", cause);
  }

  Deadline deadline(RequestOptions options) {
    Duration chosen = Objects.requireNonNullElse(options.settings.timeout, timeout);
    return Deadline.after(NANOSECONDS.convert(chosen), NANOSECONDS);
  }

  /** False once the caller wants no more calls on this thread. */
  boolean isWanted() {
    return cancellation() == null;
  }

  void checkWanted() {
    String cancellation = cancellation();
    if (cancellation != null) {
      throw new NthbitException(Status.Code.CANCELLED, cancellation);
    }
  }

  /** The server that the next call tries first. */
  Server current() {
    return servers.get(current.get());
  }

  /** Tries each address once. A request built after this leaves at once, so its age is true. */
  Server connect(Deadline deadline) {
    checkWanted();
    Server server;
    try {
      server = connectAsync(deadline).get();
    } catch (InterruptedException e) {
      throw interrupted(e);
    } catch (ExecutionException e) {
      throw new IllegalStateException(e.getCause());
    }
    checkWanted();
    if (server == null) {
      throw unreachable();
    }
    return server;
  }

  /** As {@link #connect}, but does not wait. Gives null if no server answers. */
  CompletableFuture<Server> connectAsync(Deadline deadline) {
    return connectFrom(current.get(), servers.size(), deadline);
  }

  NthbitException unreachable() {
    String troubles =
        servers.stream().map(s -> s.address + " (" + s.trouble() + ")").collect(joining(" or "));
    return new NthbitException(Status.Code.UNAVAILABLE, "no server answers at " + troubles);
  }

  /** The server is told the deadline, unless it is null. */
  <Q, R> Call<Q, R> open(
      Server server, MethodDescriptor<Q, R> method, Deadline deadline, int repliesAhead) {
    Call<Q, R> call = new Call<>(newCall(server, method, deadline), this, server);
    call.start(headers(), repliesAhead);
    return call;
  }

  <Q, R> ClientCall<Q, R> newCall(Server server, MethodDescriptor<Q, R> method, Deadline deadline) {
    return ClientInterceptors.interceptForward(server.channel(), interceptors)
        .newCall(method, CallOptions.DEFAULT.withDeadline(deadline));
  }

  Metadata headers() {
    Metadata headers = new Metadata();
    if (!token.isEmpty()) {
      headers.put(AUTHORIZATION, "Bearer " + token);
    }
    return headers;
  }

  /** Leaves or checks the server if the failure calls for that. Gives what the call is told. */
  NthbitException failed(Server server, NthbitException failure) {
    if (failure.wasLost()) {
      String cancellation = cancellation();
      if (cancellation != null) {
        return new NthbitException(Status.Code.CANCELLED, cancellation);
      }
      leave(server);
    } else if (failure.code() == Status.Code.DEADLINE_EXCEEDED) {
      check(server);
    }
    return failure;
  }

  /** Checks the server for as long as a call waits for it. Run the result when the wait ends. */
  Runnable watch(Server server) {
    if (servers.size() == 1) {
      return () -> {};
    }
    Future<?> checks = Workers.every(PATIENCE_NANOS, () -> check(server));
    return () -> checks.cancel(false);
  }

  /** Moves the calls of a server that has gone silent to the next, if there is another. */
  void check(Server server) {
    if (servers.size() > 1) {
      server.check(() -> leave(server));
    }
  }

  void close() {
    closed = true;
    servers.forEach(Server::close);
  }

  private CompletableFuture<Server> connectFrom(int index, int left, Deadline deadline) {
    if (left == 0) {
      return completedFuture(null);
    }
    Server server = servers.get(index % servers.size());
    long turn = Math.min(TURN_NANOS, deadline.timeRemaining(NANOSECONDS) / left);
    return server
        .connect(left == 1 ? deadline : Deadline.after(turn, NANOSECONDS))
        .thenCompose(
            connected -> {
              if (connected) {
                return completedFuture(server);
              }
              leave(server);
              return connectFrom(index + 1, left - 1, deadline);
            });
  }

  private void leave(Server server) {
    int index = servers.indexOf(server);
    current.compareAndSet(index, (index + 1) % servers.size());
  }

  private String cancellation() {
    if (closed) {
      return "the client is closed";
    }
    if (Thread.currentThread().isInterrupted()) {
      return "the thread was interrupted";
    }
    return Context.current().isCancelled() ? "the gRPC context was cancelled" : null;
  }
}
