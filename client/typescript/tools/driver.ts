// The driver that tests/conformance/README.md describes. It finds the client's methods by name.

import { readFileSync } from "node:fs";
import { createInterface } from "node:readline";

import { Batch, Client, Expression, NthbitError } from "@nthbit/client";
import type {
  BatchResult,
  BitmapExport,
  BitmapInfo,
  Chunk,
  Integer,
  SetOperation,
} from "@nthbit/client";

type Command = Record<string, unknown> & { op: string; name?: string };
type Methods = Partial<Record<string, (...args: unknown[]) => unknown>>;

/** Any other field that reads as a number is one. */
const TEXTS = new Set(["name", "prefix", "destination", "request_id", "token"]);
/** The methods whose names are not those of their commands. */
const METHODS: Partial<Record<string, string>> = { iterate: "scanAll", batch: "run", query: "run" };

const integer = (text = ""): Integer => (/^-?\d+$/.test(text) ? BigInt(text) : parseFloat(text));
const integers = (texts: string[] = []) => texts.map(integer);
const camelCase = (text: string) => text.replace(/_(.)/g, (_, next: string) => next.toUpperCase());

function toOption(key: string, value: unknown): unknown {
  if (key === "create") return optionsOf(value as Command);
  if (key === "expression" || key === "filter") return toExpression(value as Command);
  if (TEXTS.has(key) || typeof value !== "string" || !/^-?[\d.]+$/.test(value)) return value;
  if (key === "ttl_ms" && value === "0") return undefined;
  return /_ms$|^max_in_flight$/.test(key) ? Number(value) : integer(value);
}

/** Every field, as an option of the same name. */
function optionsOf(command: Command): Record<string, unknown> {
  const fields = Object.entries(command);
  return Object.fromEntries(fields.map(([key, value]) => [camelCase(key), toOption(key, value)]));
}

function toExpression(expression: Command): Expression {
  if (expression.name !== undefined) return Expression.of(expression.name);
  const { begin = 0, end, atLeast, operation, operands } = optionsOf(expression);
  if (!operands) return Expression.range(begin as Integer, end as Integer);
  const all = (operands as Command[]).map(toExpression);
  if (atLeast !== undefined) return Expression.atLeast(atLeast as Integer, all);
  return Expression.join(camelCase(operation as string) as SetOperation, all);
}

/** What the command's method takes before its options. */
function operandsOf(command: Command): unknown[] {
  const { values, chunks, operations, operation, sources, ...options } = optionsOf(command);
  if (values) return [integers(values as string[])];
  if (chunks) return [(chunks as Parameters<typeof toChunk>[0][]).map(toChunk)];
  if (operations) return [toBatch(command)];
  if (sources) return [camelCase(operation as string), sources];
  if (command.op === "combine") return [options.expression];
  if (command.op === "count_each") return [options.names ?? { prefix: options.prefix }];
  if (command.op === "transact") return [batchesOf(command)];
  if (command.op === "expire") return [options.ttlMs ?? "never"];
  const only = options.value ?? options.count ?? options.mode ?? options.size;
  return only === undefined ? [] : [only];
}

/** Calls a public method of a client, a handle or a batch. */
function call(target: object, name: string, command: Command): unknown {
  const method = (target as Methods)[camelCase(name)];
  if (!method) throw new Error(`there is no method for ${name}`);
  const options = optionsOf(command);
  if (typeof options.cancelMs === "number") options.signal = AbortSignal.timeout(options.cancelMs);
  return method.call(target, ...operandsOf(command), options);
}

function toBatch({ operations }: Command): Batch {
  const batch = new Batch();
  for (const operation of operations as Command[]) call(batch, operation.op, operation);
  return batch;
}

function batchesOf({ batches }: Command) {
  return (batches as Required<Command>[]).map((each) => {
    return { ...optionsOf(each), name: each.name, batch: toBatch(each) };
  });
}

function toChunk(chunk: {
  positions?: string[];
  begin?: string;
  end?: string;
  hex?: string;
}): Chunk {
  const { positions, begin, end, hex } = chunk;
  if (positions) return { kind: "positions", positions: integers(positions) };
  if (hex === undefined) return { kind: "run", begin: integer(begin), end: integer(end) };
  return { kind: "bits", begin: integer(begin), data: Buffer.from(hex, "hex") };
}

function fromChunk(chunk: Chunk): object {
  if (chunk.kind === "positions") return { positions: chunk.positions };
  if (chunk.kind === "run") return { begin: chunk.begin, end: chunk.end };
  return { begin: chunk.begin, hex: Buffer.from(chunk.data).toString("hex") };
}

async function collect<T>(items: AsyncIterable<T>): Promise<T[]> {
  const all: T[] = [];
  for await (const item of items) all.push(item);
  return all;
}

function failure({ code, reason, message }: NthbitError): object {
  return { error: { code, reason, message } };
}

async function stream(client: Client, command: Command): Promise<object[]> {
  const outcomes = await collect(client.stream(batchesOf(command), optionsOf(command)));
  return outcomes.map((each) => (each.ok ? { ok: each.results } : failure(each.error)));
}

function targetOf(client: Client, command: Command): object {
  const { op, name, expression } = command;
  if (name !== undefined) return client.bitmap(name);
  if (expression === undefined || op === "combine") return client;
  return client.view(toExpression(expression as Command), optionsOf(command));
}

function methodOf({ op, values, expression }: Command): string {
  if (op === "combine" && expression) return "combine_expression";
  return METHODS[op] ?? (values && !op.endsWith("_non_atomic") ? `${op}_many` : op);
}

async function run(client: Client, command: Command): Promise<unknown> {
  const { op } = command;
  if (op === "stream") return stream(client, command);
  if (op === "concurrent") return Promise.all((command.callers as Command[][]).map(answerEach));
  const result = await call(targetOf(client, command), methodOf(command), command);
  if (op === "transact") return (result as BatchResult[]).map(({ results }) => results);
  if (op === "batch") return (result as BatchResult).results;
  if (op === "export") {
    const exported = result as BitmapExport;
    return { bitmap: exported.info, chunks: (await collect(exported)).map(fromChunk) };
  }
  return Symbol.asyncIterator in Object(result)
    ? collect(result as AsyncIterable<unknown>)
    : result;
}

function connect(command: Command): Client {
  const [ca, cert, key] = [command.ca_file, command.cert_file, command.key_file].map((path) =>
    path === undefined ? undefined : readFileSync(path as string),
  );
  const tls = ca && { ca, cert, key, serverName: command.server_name as string | undefined };
  return new Client(command.addresses as string[], { ...optionsOf(command), tls });
}

function toJson(_key: string, value: unknown): unknown {
  if (value instanceof BigUint64Array) return Array.from(value, String);
  if (typeof value === "object" && value && "memoryBytes" in value) {
    const { expireTime, ...info } = value as BitmapInfo;
    return { ...info, expire_time_ms: String(expireTime?.getTime() ?? 0) };
  }
  return typeof value === "bigint" ? String(value) : value;
}

let client: Client | undefined;

async function answer(command: Command): Promise<object> {
  try {
    if (command.op === "connect") {
      client?.close();
      client = connect(command);
      return { ok: null };
    }
    if (!client) throw new Error("the first command must be connect");
    return { ok: (await run(client, command)) ?? null };
  } catch (error) {
    if (error instanceof NthbitError) return failure(error);
    if (error instanceof RangeError) return { refused: error.message };
    throw error;
  }
}

async function answerEach(commands: Command[]): Promise<object[]> {
  const answers: object[] = [];
  for (const command of commands) answers.push(await answer(command));
  return answers;
}

for await (const line of createInterface({ input: process.stdin })) {
  console.log(JSON.stringify(await answer(JSON.parse(line) as Command), toJson));
}
client?.close();
