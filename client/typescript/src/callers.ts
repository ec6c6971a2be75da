import { aborted } from "./call.js";

/** Callers whose deadlines are this close may be failed together, in one pass over all callers. */
const TIMER_STEP_MS = 5;

/** A caller's part of a result. Undefined tells the caller to send its call alone. */
export type Answer = boolean | bigint | undefined;

/** One merged call. */
export class Caller<Group> {
  readonly answer: Promise<Answer>;
  resolve!: (answer: Answer) => void;
  reject!: (error: unknown) => void;
  waiting = true;

  constructor(
    readonly group: Group,
    /** The position or index. A count and a claim have none, and ignore it. */
    readonly value: bigint,
    readonly deadline: number,
    readonly signal: AbortSignal | undefined,
  ) {
    this.answer = new Promise((resolve, reject) => {
      this.resolve = resolve;
      this.reject = reject;
    });
  }
}

export interface CallerEvents<Group> {
  /** Gives the error for a caller whose deadline has passed. */
  onTimeout(group: Group): Error;
  /** A caller of this group was failed. */
  onFailed(group: Group): void;
  /** The last caller has gone. */
  onEmpty(): void;
}

/** The callers that wait. They share one timer, and one listener for each signal. */
export class Callers<Group> {
  readonly #all = new Set<Caller<Group>>();
  readonly #bySignal = new Map<AbortSignal, Set<Caller<Group>>>();
  #timer: NodeJS.Timeout | undefined;
  /** No caller's deadline is before this. */
  #earliest = Infinity;

  constructor(private readonly events: CallerEvents<Group>) {}

  get size(): number {
    return this.#all.size;
  }

  add(caller: Caller<Group>): void {
    this.#all.add(caller);
    if (caller.deadline < this.#earliest) this.#setTimer(caller.deadline);
    const { signal } = caller;
    if (!signal) return;
    const sharing = this.#bySignal.get(signal);
    if (sharing) {
      sharing.add(caller);
    } else {
      this.#bySignal.set(signal, new Set([caller]));
      signal.addEventListener("abort", this.#onAbort);
    }
  }

  /** Does nothing to a caller that has gone. */
  answer(caller: Caller<Group>, answer: Answer): void {
    if (this.#remove(caller)) caller.resolve(answer);
  }

  /** Does nothing to a caller that has gone. */
  fail(caller: Caller<Group>, error: unknown): void {
    if (!this.#remove(caller)) return;
    caller.reject(error);
    this.events.onFailed(caller.group);
  }

  failAll(error: unknown): void {
    for (const caller of this.#all) this.fail(caller, error);
    clearTimeout(this.#timer);
    this.#earliest = Infinity;
  }

  /** Fails the callers whose deadlines have passed, even if the timer has yet to fire. */
  expire(): void {
    if (performance.now() >= this.#earliest) this.#sweep();
  }

  #sweep(): void {
    const now = performance.now();
    let earliest = Infinity;
    for (const caller of this.#all) {
      if (caller.deadline <= now) this.fail(caller, this.events.onTimeout(caller.group));
      else earliest = Math.min(earliest, caller.deadline);
    }
    this.#setTimer(earliest);
  }

  #setTimer(earliest: number): void {
    clearTimeout(this.#timer);
    this.#earliest = earliest;
    if (earliest === Infinity) return;
    const sweep = () => {
      this.#sweep();
    };
    // What a caller waits for keeps the process alive, so the timer need not.
    this.#timer = setTimeout(sweep, Math.max(TIMER_STEP_MS, earliest - performance.now())).unref();
  }

  readonly #onAbort = ({ target }: Event) => {
    const signal = target as AbortSignal;
    const error = aborted(signal);
    for (const caller of this.#bySignal.get(signal) ?? []) this.fail(caller, error);
  };

  #remove(caller: Caller<Group>): boolean {
    if (!caller.waiting) return false;
    caller.waiting = false;
    this.#all.delete(caller);
    const { signal } = caller;
    const sharing = signal && this.#bySignal.get(signal);
    if (signal && sharing?.delete(caller) && sharing.size === 0) {
      this.#bySignal.delete(signal);
      signal.removeEventListener("abort", this.#onAbort);
    }
    if (this.#all.size === 0) this.events.onEmpty();
    return true;
  }
}
