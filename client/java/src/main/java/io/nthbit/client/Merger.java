package io.nthbit.client;

import static java.util.concurrent.TimeUnit.SECONDS;

import io.grpc.Deadline;
import io.grpc.Status;
import java.util.ArrayList;
import java.util.Collection;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Queue;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.concurrent.atomic.AtomicInteger;

/**
 * Queues calls of one value, and sends them together when the stream has room. Thread-safe.
 *
 * <p>It has no thread. A caller that finds it idle sends at once. Any other caller only joins the
 * queue, without a lock, and the thread that reads the next reply sends for it.
 */
final class Merger {
  static final int MAX_UNDER_WAY = 65_536;

  /** This also bounds a message's batches, and keeps it under 2 MiB. */
  private static final int MAX_MESSAGE_CALLS = 4_096;

  private static final int PAUSE_SECONDS = 10;
  private static final int FAILURES_PER_SWEEP = 4_096;

  private final Transport transport;
  private final boolean enabled;
  private final Queue<MergedCall> queue = new ConcurrentLinkedQueue<>();
  private final AtomicInteger underWay = new AtomicInteger();
  private final AtomicInteger failures = new AtomicInteger();

  /** While this is false, a flush is running or is sure to follow. */
  private final AtomicBoolean idle = new AtomicBoolean(true);

  private volatile Deadline pausedUntil; // Null unless a server has refused the stream.

  // Guarded by this.
  private MergedStream stream; // Null if there is none.
  private boolean opening;

  Merger(Transport transport, boolean enabled) {
    this.transport = transport;
    this.enabled = enabled;
  }

  /** False if the call must go alone. A name that is too long could overfill a message. */
  boolean takes(String name, Mergeable kind, RequestOptions options) {
    return enabled
        && options.allowsMerging(kind.isWrite)
        && Values.isShortName(name)
        && !isPaused()
        && transport.isWanted();
  }

  MergedCall submit(String name, Mergeable kind, long value, RequestOptions options) {
    MergedCall call = new MergedCall(this, transport, name, kind, value, options);
    if (underWay.incrementAndGet() > MAX_UNDER_WAY) {
      String message = "the client has " + MAX_UNDER_WAY + " merged calls under way";
      call.fail(new NthbitException(Status.Code.RESOURCE_EXHAUSTED, "OVERLOADED", message, null));
      return call;
    }
    call.followContext();
    queue.add(call);
    if (idle.get() && idle.compareAndSet(true, false)) {
      flush();
    }
    return call;
  }

  void succeeded() {
    underWay.decrementAndGet();
  }

  void failed() {
    underWay.decrementAndGet();
    // Calls that end in the queue would pile up there while the server is silent.
    if (failures.incrementAndGet() % FAILURES_PER_SWEEP == 0) {
      queue.removeIf(MergedCall::isDone);
    }
  }

  /** Makes calls go alone for a while. */
  void pause() {
    pausedUntil = Deadline.after(PAUSE_SECONDS, SECONDS);
  }

  /** Sends what is queued, as far as there is room. */
  synchronized void flush() {
    while (!opening) {
      if (stream != null && !stream.isUsable()) {
        stream.retire();
        stream = null;
      }
      if (stream != null && stream.isFull()) {
        return;
      }
      // A caller reads this after it has queued its call, so one of us sees that call.
      idle.set(true);
      MergedCall first = queue.peek();
      if (first == null) {
        return;
      }
      idle.set(false);
      if (stream == null) {
        opening = true;
        // On a worker, the stream is free of this caller's gRPC context and interrupts.
        transport.connectAsync(first.deadline).thenAcceptAsync(this::open, Workers::execute);
        return;
      }
      Collection<List<MergedCall>> groups = takeGroups();
      if (!groups.isEmpty()) {
        stream.send(groups);
      }
    }
  }

  private boolean isPaused() {
    Deadline until = pausedUntil;
    return until != null && !until.isExpired();
  }

  /** Without a stream, the queued calls go alone, each with its own retries and its own error. */
  private void open(Server server) {
    List<MergedCall> alone = new ArrayList<>();
    synchronized (this) {
      opening = false;
      stream = server == null || isPaused() ? null : tryStream(server);
      if (stream == null || !stream.isUsable()) {
        for (MergedCall call = queue.poll(); call != null; call = queue.poll()) {
          alone.add(call);
        }
      }
      flush();
    }
    alone.forEach(MergedCall::runAlone);
  }

  private MergedStream tryStream(Server server) {
    try {
      return new MergedStream(this, transport, server);
    } catch (RuntimeException fromInterceptor) {
      pause();
      return null;
    }
  }

  private Collection<List<MergedCall>> takeGroups() {
    Map<MergedCall.Group, List<MergedCall>> groups = new LinkedHashMap<>();
    for (int taken = 0; taken < MAX_MESSAGE_CALLS; taken++) {
      MergedCall call = queue.poll();
      if (call == null) {
        break;
      }
      if (call.deadline.isExpired()) {
        call.expire();
      } else if (!call.isDone()) {
        groups.computeIfAbsent(call.group, group -> new ArrayList<>()).add(call);
      }
    }
    return groups.values();
  }
}
