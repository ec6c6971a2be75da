package io.nthbit.client;

import static java.util.concurrent.TimeUnit.NANOSECONDS;
import static java.util.concurrent.TimeUnit.SECONDS;

import java.util.Queue;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.concurrent.Executor;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.concurrent.ScheduledThreadPoolExecutor;
import java.util.concurrent.atomic.AtomicBoolean;

/**
 * The daemon threads that all clients share. They end when they are idle.
 *
 * <p>A worker runs task after task, and before each it calls for another worker if more are queued.
 * So a slow task delays no other, and a burst of quick tasks does not start a thread for each.
 */
final class Workers {
  private static final Queue<Runnable> TASKS = new ConcurrentLinkedQueue<>();
  private static final AtomicBoolean WORKER_IS_COMING = new AtomicBoolean();
  private static final Executor THREADS = Executors.newCachedThreadPool(Workers::newThread);
  private static final ScheduledThreadPoolExecutor TIMER =
      new ScheduledThreadPoolExecutor(1, Workers::newThread);

  static {
    TIMER.setRemoveOnCancelPolicy(true);
    TIMER.setKeepAliveTime(60, SECONDS);
    TIMER.allowCoreThreadTimeOut(true);
  }

  private Workers() {}

  static void execute(Runnable task) {
    TASKS.add(task);
    callWorker();
  }

  static Future<?> after(long nanos, Runnable task) {
    return TIMER.schedule(() -> execute(task), nanos, NANOSECONDS);
  }

  static Future<?> every(long nanos, Runnable task) {
    return TIMER.scheduleWithFixedDelay(() -> execute(task), nanos, nanos, NANOSECONDS);
  }

  private static void callWorker() {
    if (!TASKS.isEmpty() && WORKER_IS_COMING.compareAndSet(false, true)) {
      THREADS.execute(Workers::work);
    }
  }

  private static void work() {
    WORKER_IS_COMING.set(false);
    for (Runnable task = TASKS.poll(); task != null; task = TASKS.poll()) {
      callWorker();
      task.run();
      // An interrupt that a callback leaves behind would cancel another caller's call.
      Thread.interrupted();
    }
  }

  private static Thread newThread(Runnable work) {
    Thread thread = new Thread(null, work, "nthbit-worker", 0, false);
    thread.setDaemon(true);
    return thread;
  }
}
