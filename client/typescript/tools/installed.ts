// The main job, for `dev install-check` to run against the installed package.

import { deepStrictEqual, rejects } from "node:assert";

import { Batch, Client, Expression, NthbitError } from "@nthbit/client";

export async function mainJob(): Promise<void> {
  const client = new Client(process.env.NTHBIT_SERVER ?? []);
  const bitmap = client.bitmap("installed-typescript");
  await bitmap.create(1000);
  await bitmap.flipMany([3, 14, 159]);
  const found: bigint[] = await Promise.all([bitmap.rank(100), bitmap.select(2)]);
  deepStrictEqual(found, [2n, 159n]);
  await rejects(bitmap.select(3), NthbitError);
  const { results } = await bitmap.run(new Batch().flip([3]).count());
  const typed: [boolean[], bigint] = [results[0], results[1]];
  deepStrictEqual(typed, [[false], 2n]);
  const view = client.view(Expression.of(bitmap).and(Expression.range(0, 100)));
  const [counted] = await client.transact([{ name: bitmap.name, batch: new Batch().count() }]);
  const counts: bigint[] = [await view.count(), counted.results[0]];
  deepStrictEqual(counts, [1n, 2n]);
  await bitmap.delete();
  client.close();
}
