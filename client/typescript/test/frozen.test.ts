// A first address whose process is stopped. Its connections stay open, and it says nothing.

import { equal, ok } from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { describe, test, type TestContext } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";

import { connect, fresh, rpc, scripted, serverAddress } from "./support.js";

const RELAY = `
  const net = require("node:net");
  const { hostname, port } = new URL("tcp://" + process.argv[1]);
  const relay = net.createServer((near) => {
    const far = net.connect(port, hostname);
    require("node:stream").pipeline(near, far, near, () => {});
  });
  relay.listen(0, "127.0.0.1", () => console.log("127.0.0.1:" + relay.address().port));`;

/** A process of its own that passes connections on to the real server. */
async function relay(t: TestContext) {
  const child = spawn(process.execPath, ["--input-type=commonjs", "-e", RELAY, serverAddress()]);
  t.after(() => child.kill("SIGKILL"));
  const [line] = (await once(child.stdout, "data")) as [Buffer];
  return { address: line.toString().trim(), freeze: () => child.kill("SIGSTOP") };
}

void describe("a frozen first address", { concurrency: true }, () => {
  for (const merge of [true, false]) {
    for (const connected of [true, false]) {
      test(`is left (merge: ${String(merge)}, connected: ${String(connected)})`, async (t) => {
        const { name } = (await fresh(t, 10)).bitmap;
        const { address, freeze } = await relay(t);
        // Without keepalive pings, only the check of a silent server can rescue the calls.
        const channelOptions = { "grpc.keepalive_time_ms": -1 };
        const client = connect(t, [address, serverAddress()], { merge, channelOptions });
        const bitmap = client.bitmap(name);
        if (connected) equal(await bitmap.get(1), false);
        ok(freeze());
        const [flipped, rank] = await Promise.all([bitmap.flip(5), bitmap.rank(4)]);
        equal(flipped, true);
        equal(rank, 0n);
        equal(await bitmap.count(), 1n);
      });
    }
  }

  test("is told apart from a slow one, even if that refuses health checks", async (t) => {
    const { address, calls } = await scripted(t, rpc.flip, (peer) => {
      void sleep(3_500).then(() => {
        peer.reply({ values: [Uint8Array.of(1)] });
        peer.end();
      });
    });
    const client = connect(t, [address, serverAddress()], { merge: false });
    equal(await client.bitmap("typescript: missing").flip(0), true);
    equal(calls.length, 1);
  });
});
