package io.nthbit.client;

import static java.util.concurrent.CompletableFuture.completedFuture;
import static java.util.concurrent.TimeUnit.NANOSECONDS;
import static java.util.concurrent.TimeUnit.SECONDS;

import io.grpc.ChannelCredentials;
import io.grpc.ConnectivityState;
import io.grpc.Deadline;
import io.grpc.Grpc;
import io.grpc.ManagedChannel;
import io.grpc.ManagedChannelBuilder;
import io.grpc.Status;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.function.Consumer;

/** One address, and the connection to it. Thread-safe. */
final class Server {
  private static final int CONNECT_TIMEOUT_SECONDS = 20;
  private static final String NO_ANSWER = "no connection was made in time";

  final String address;

  private final ManagedChannelBuilder<?> builder;
  private final AtomicBoolean checking = new AtomicBoolean();
  private volatile String trouble = NO_ANSWER;

  // Guarded by this.
  private ManagedChannel channel;
  private Deadline connectBy; // Null unless an attempt to connect is under way.
  private boolean closed;

  Server(
      String address, ChannelCredentials credentials, Consumer<ManagedChannelBuilder<?>> options) {
    this.address = address;
    builder =
        Grpc.newChannelBuilder(address, credentials)
            .disableServiceConfigLookUp()
            .keepAliveTime(20, SECONDS)
            // Our listeners never block.
            .directExecutor();
    options.accept(builder);
    // A retry by gRPC itself would not say how old it is.
    channel = builder.disableRetry().build();
  }

  synchronized ManagedChannel channel() {
    return channel;
  }

  boolean isConnected() {
    return channel().getState(false) == ConnectivityState.READY;
  }

  /** Why the last attempt to connect failed. */
  String trouble() {
    return trouble;
  }

  /** Makes one attempt, which concurrent callers share, and gives whether there is a connection. */
  CompletableFuture<Boolean> connect(Deadline deadline) {
    return connect(channel(), deadline);
  }

  /** If the server is silent, runs {@code leave}, and then ends its calls with UNAVAILABLE. */
  void check(Runnable leave) {
    if (!checking.compareAndSet(false, true)) {
      return;
    }
    ManagedChannel checked = channel();
    Health.check(checked)
        .thenAccept(
            status -> {
              if (status.getCode() == Status.Code.DEADLINE_EXCEEDED) {
                leave.run();
                replace(checked, "it stopped answering");
                checked.shutdownNow();
              }
              checking.set(false);
            });
  }

  void close() {
    synchronized (this) {
      closed = true;
    }
    // This may run the calls' listeners, which take their own locks.
    channel().shutdownNow();
  }

  private CompletableFuture<Boolean> connect(ManagedChannel tried, Deadline deadline) {
    ConnectivityState state = tried.getState(true);
    Deadline giveUp = track(state);
    if (state == ConnectivityState.READY || state == ConnectivityState.SHUTDOWN) {
      return completedFuture(state == ConnectivityState.READY);
    }
    if (state == ConnectivityState.TRANSIENT_FAILURE) {
      // gRPC tells why a channel failed only to a call on it, which it fails without sending.
      return Health.check(tried)
          .thenApply(
              status -> {
                replace(tried, rootCause(status));
                return false;
              });
    }
    if (giveUp.isExpired()) {
      replace(tried, NO_ANSWER);
      return completedFuture(false);
    }
    if (deadline.isExpired()) {
      return completedFuture(false);
    }
    var changed = new CompletableFuture<Void>();
    tried.notifyWhenStateChanged(state, () -> changed.complete(null));
    return changed
        .completeOnTimeout(null, deadline.minimum(giveUp).timeRemaining(NANOSECONDS), NANOSECONDS)
        .thenComposeAsync(unused -> connect(tried, deadline), Workers::execute);
  }

  /** Gives the time at which an attempt in this state has taken too long. */
  private synchronized Deadline track(ConnectivityState state) {
    if (state == ConnectivityState.READY || state == ConnectivityState.SHUTDOWN) {
      connectBy = null;
    } else if (connectBy == null || state == ConnectivityState.IDLE) {
      connectBy = Deadline.after(CONNECT_TIMEOUT_SECONDS, SECONDS);
    }
    return connectBy;
  }

  /** The next attempt gets a new channel, so that gRPC's backoff does not add to ours. */
  private synchronized void replace(ManagedChannel failed, String why) {
    if (channel == failed && !closed) {
      trouble = why;
      channel.shutdown();
      channel = builder.build();
      connectBy = null;
    }
  }

  private static String rootCause(Status status) {
    Throwable root = status.asException();
    while (root.getCause() != null) {
      root = root.getCause();
    }
    return root.toString();
  }
}
