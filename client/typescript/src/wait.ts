// Deadlines are times on the clock of performance.now(), which never steps.

/** The longest that a timer can be set for: 24 days. */
const MAX_TIMEOUT_MS = 2 ** 31 - 1;

export function toDuration(milliseconds: number, what: string): number {
  if (typeof milliseconds === "number" && milliseconds >= 0) return milliseconds;
  throw new RangeError(`${what} is ${milliseconds}, but must be a number, and not negative`);
}

export function deadlineAfter(timeoutMs: number): number {
  return performance.now() + Math.min(toDuration(timeoutMs, "timeoutMs"), MAX_TIMEOUT_MS);
}

export function timeUntil(deadline: number): number {
  return Math.max(0, deadline - performance.now());
}

/** Waits until the function given to `start` is called, the deadline or an abort. */
export function wait(
  deadline: number,
  signal: AbortSignal | undefined,
  start?: (wake: () => void) => void,
): Promise<void> {
  return new Promise((resolve) => {
    const wake = () => {
      clearTimeout(timer);
      signal?.removeEventListener("abort", wake);
      resolve();
    };
    const left = Math.ceil(timeUntil(deadline));
    const timer = setTimeout(wake, Math.min(left, MAX_TIMEOUT_MS));
    signal?.addEventListener("abort", wake);
    start?.(wake);
    if (signal?.aborted) wake();
  });
}
