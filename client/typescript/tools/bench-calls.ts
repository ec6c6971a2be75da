// Measures calls of one value: bench-calls nthbit|redis ADDRESS CALLERS SIZE SECONDS

import { createHistogram } from "node:perf_hooks";

import { Client } from "@nthbit/client";
import { Redis } from "ioredis";

const NAME = "calls0";
const WARM_UP_SECONDS = 1;

interface Target {
  ask(position: number): Promise<unknown>;
  close(): void;
}

function connect(target: string, address: string): Target {
  if (target === "nthbit") {
    const client = new Client(address);
    const bitmap = client.bitmap(NAME);
    return { ask: (position) => bitmap.rank(position), close: client.close.bind(client) };
  }
  if (target !== "redis") throw new Error(`the target is ${target}, but must be nthbit or redis`);
  const redis = new Redis(`redis://${address}`, { enableAutoPipelining: true });
  return { ask: (position) => redis.getbit(NAME, position), close: redis.disconnect.bind(redis) };
}

const [name, address, ...numbers] = process.argv.slice(2);
const [callers = 0, size = 0, seconds = 0] = numbers.map(Number);
if (!name || !address || !(callers >= 1 && size >= 1 && seconds > 0)) {
  throw new Error("give nthbit|redis ADDRESS CALLERS SIZE SECONDS");
}
const target = connect(name, address);

async function measure(duration: number) {
  const nanoseconds = createHistogram();
  const start = performance.now();
  const end = start + duration * 1000;
  async function loop(): Promise<void> {
    for (let before = performance.now(); before < end;) {
      await target.ask(Math.floor(Math.random() * size));
      const after = performance.now();
      nanoseconds.record(Math.max(1, Math.round((after - before) * 1e6)));
      before = after;
    }
  }
  await Promise.all(Array.from({ length: callers }, loop));
  return { nanoseconds, rate: (nanoseconds.count * 1000) / (performance.now() - start) };
}

await measure(WARM_UP_SECONDS);
const { nanoseconds, rate } = await measure(seconds);
console.log(`calls_per_second: ${Math.round(rate)}`);
console.log(`p50_us: ${Math.round(nanoseconds.percentile(50) / 1000)}`);
console.log(`p99_us: ${Math.round(nanoseconds.percentile(99) / 1000)}`);
target.close();
