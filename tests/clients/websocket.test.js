import assert from "node:assert/strict";
import { after, test } from "node:test";
import mqtt from "mqtt";
import { serve } from "./support.js";

const site = await serve({}, "--live-open-topics");
after(site.stop);

const client = (options) => mqtt.connect(`${site.url.replace("http", "ws")}/mqtt-transport`, { reconnectPeriod: 0, username: "token", password: site.token, ...options });
const next = (own, event = "message") => new Promise((resolve) => own.once(event, (...given) => resolve(given.at(-1))));
const connect = async (options) => {
  const own = client(options);
  await next(own, "connect");
  return own;
};

for (const protocolVersion of [4, 5]) {
  test(`QoS, retained messages, wills and sessions in version ${protocolVersion}`, async () => {
    const [topic, lasting] = [`test/${protocolVersion}`, { protocolVersion, clientId: `v${protocolVersion}`, clean: false, properties: { sessionExpiryInterval: 60 } }];
    const will = { topic, payload: "gone", qos: 1 };
    const [sender, reader] = await Promise.all([connect({ protocolVersion, will }), connect(lasting)]);
    await sender.publishAsync(topic, "kept", { qos: 1, retain: true });
    const retained = next(reader);
    await reader.subscribeAsync(topic, { qos: 2 });
    assert.equal((await retained).retain, true);
    for (const qos of [0, 1, 2]) {
      const [packet] = await Promise.all([next(reader), sender.publishAsync(topic, "x".repeat(200000), { qos })]);
      assert.deepEqual([packet.qos, packet.payload.length], [qos, 200000]);
    }
    await reader.endAsync();
    await sender.endAsync(true);
    const resumed = client(lasting);
    assert.equal(String((await next(resumed)).payload), "gone");
    await resumed.endAsync();
    assert.equal((await next(client({ protocolVersion, password: "wrong" }), "error")).code, protocolVersion === 5 ? 0x86 : 4);
  });
}

test("a request is answered, and its change announced", async () => {
  const [asker, watcher] = await Promise.all([connect({ protocolVersion: 5 }), connect({ protocolVersion: 4 })]);
  await Promise.all([asker.subscribeAsync("user/1/reply"), watcher.subscribeAsync("model/rsc/event/+/insert")]);
  const properties = { responseTopic: "user/1/reply", correlationData: Buffer.from("c"), contentType: "application/json" };
  const [answer, event] = await Promise.all([next(asker), next(watcher), asker.publishAsync("model/rsc/post", '{"category": "text"}', { properties })]);
  assert.deepEqual([JSON.parse(answer.payload), String(answer.properties.correlationData)], [{ status: "ok", result: 1000 }, "c"]);
  assert.equal(event.topic, "model/rsc/event/1000/insert");
  await Promise.all([asker.endAsync(), watcher.endAsync()]);
});
