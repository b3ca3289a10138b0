// What a site on the open internet talks to, each a real program on loopback.
import assert from "node:assert/strict";
import { execFile, execFileSync, spawn } from "node:child_process";
import { X509Certificate } from "node:crypto";
import { on, once } from "node:events";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { connect as connectPlainly, createServer as createPlainServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pipeline } from "node:stream";
import { text } from "node:stream/consumers";
import { after, test } from "node:test";
import { setTimeout as pause } from "node:timers/promises";
import { connect } from "node:tls";
import { promisify } from "node:util";
import mqtt from "mqtt";
import Provider from "oidc-provider";
import { SMTPServer } from "smtp-server";
import { launch, serve, visit } from "./support.js";

const PASSWORD = "a walk by the sea";
const folder = mkdtempSync(join(tmpdir(), "annal-"));
const file = (name) => join(folder, name);
const browser = await launch();
after(() => browser.close().then(() => rmSync(folder, { recursive: true })));

const openssl = (words) => execFileSync("openssl", words.split(" "), { cwd: folder, stdio: "pipe" });
const NEW_KEY = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes";
const issue = (name) =>
  openssl(`${NEW_KEY} -CA ca.pem -CAkey ca.key -subj /CN=${name} -addext subjectAltName=IP:127.0.0.1,DNS:localhost -addext basicConstraints=CA:false -keyout ${name}.key -out ${name}.pem`);
openssl(`${NEW_KEY} -subj /CN=authority -keyout ca.key -out ca.pem`);
issue("peer");
process.env.SSL_CERT_FILE = file("ca.pem");

async function freePort() {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address();
  await promisify(server.close.bind(server))();
  return port;
}

/** Asks until there is an answer, since a certificate comes with no event. */
async function until(ask) {
  for (;;) {
    const answer = await ask().catch(() => undefined);
    if (answer) return answer;
    await pause(100);
  }
}

async function certificateAt(port, servername) {
  const socket = connect({ host: "127.0.0.1", port, servername, rejectUnauthorized: false });
  return once(socket, "secureConnect").then(() => new X509Certificate(socket.getPeerCertificate().raw)).finally(() => socket.destroy());
}

const curl = async (...words) => (await promisify(execFile)("curl", ["-sS", "--noproxy", "*", ...words])).stdout;

async function signIn(page, values) {
  for (const [label, value] of Object.entries(values)) await page.getByLabel(label).fill(value);
  await page.getByRole("button", { name: "Sign in" }).click();
}

test("an invitation and a reset come by mail, and a second factor outlasts the reset", async (context) => {
  const smtp = new SMTPServer({
    key: readFileSync(file("peer.key")),
    cert: readFileSync(file("peer.pem")),
    onAuth: ({ username, password }, _, done) => done(null, password === "p@ss" ? { user: username } : {}),
    onData: (stream, { envelope }, done) => text(stream).then((raw) => (smtp.emit("letter", envelope.rcptTo[0].address, raw), done())),
  });
  await once(smtp.listen(0, "127.0.0.1"), "listening");
  const letters = on(smtp, "letter");
  const nextLink = async () => {
    const [to, raw] = (await letters.next()).value;
    return [to, raw.replaceAll("=\r\n", "").replaceAll("=3D", "=").match(/http:\S+/)[0]];
  };
  const site = await serve({
    "annal.toml": `mail = { url = "smtp://post:p%40ss@localhost:${smtp.server.address().port}?tls=required", from = "Museum <post@example.org>" }`,
    "site/templates/home.tpl": '<form id="f"><input name="username" aria-label="Username"><input name="password" aria-label="Password"><button>Sign in</button></form><p>{{ m.acl.user.title }}</p>{% wire id="f" type="submit" action={logon} %}',
  });
  context.after(() => Promise.all([site.stop(), smtp.close()]));

  assert.equal((await site.api("POST", "invitations", { email: "ada@example.org", title: "Ada", groups: ["editors"] })).is_mailed, true);
  const [invited, invitation] = await nextLink();
  const ada = await visit(browser, invitation);
  await signIn(ada, { Username: "ada", "Choose a password": PASSWORD });
  await ada.locator("body.console").waitFor();
  await ada.goto(`${site.url}/admin/second-factor`);
  await ada.getByLabel("Your password").fill(PASSWORD);
  await ada.getByRole("button", { name: "Go on" }).click();
  const key = await ada.innerText("#key");
  const code = (when) => execFileSync("oathtool", ["--totp", "--base32", "--now", when, key], { encoding: "utf8" }).trim();
  await ada.getByLabel("Code", { exact: true }).fill(code("now"));
  await ada.getByRole("button", { name: "Turn it on" }).click();
  const recovery = (await ada.innerText("#recovery")).split("\n");

  const plain = mqtt.connectAsync(`${site.url.replace("http", "ws")}/mqtt-transport`, { protocolVersion: 5, username: "ada", password: PASSWORD, reconnectPeriod: 0 });
  await assert.rejects(plain, /Bad User Name or Password/i);
  const visitor = await visit(browser, site.url);
  await visitor.isLive();
  await signIn(visitor, { Username: "ada", Password: PASSWORD });
  await visitor.getByLabel("Code").fill(recovery[0]);
  await visitor.getByRole("button", { name: "OK" }).click();
  await visitor.shows("p", "Ada");

  // An address that an editor wrote gets no link.
  const boss = await site.api("POST", "users", { username: "boss", password: PASSWORD, groups: ["managers"] });
  const asAda = { Authorization: `Bearer ${(await site.api("POST", "tokens", { user: (await site.api("GET", "users")).items[1].id })).token}` };
  assert.ok((await fetch(`${site.url}/api/v1/resources/${boss.id}`, { method: "PATCH", headers: asAda, body: '{"email": "thief@example.org"}' })).ok);
  assert.equal((await site.api("POST", "password-resets", { username: "boss" })).is_mailed, false);

  await curl("-H", "Host: elsewhere.example", "-d", '{"username": "Ada@Example.org"}', `${site.url}/api/v1/password-resets`);
  const [reminded, reset] = await nextLink();
  assert.deepEqual([invited, reminded, reset.startsWith(site.url)], ["ada@example.org", "ada@example.org", true]);
  const again = await visit(browser, reset);
  await signIn(again, { "Choose a password": "a walk by the river" });
  await signIn(again, { Code: code("+30 seconds") });
  await again.locator("body.console").waitFor();
  await ada.goto(`${site.url}/admin`);
  await ada.getByLabel("Password").waitFor();
});

test("a real OpenID provider signs someone in, with PKCE and their groups", async (context) => {
  const issuer = `http://127.0.0.1:${await freePort()}`;
  const site = await serve({ "annal.toml": `oidc.work = { issuer = "${issuer}", client_id = "annal", client_secret = "a secret: +&", groups = "roles" }` });
  const provider = new Provider(issuer, {
    clients: [{ client_id: "annal", client_secret: "a secret: +&", redirect_uris: [`${site.url}/admin/sso/work/callback`] }],
    pkce: { required: () => true },
    claims: { openid: ["sub"], profile: ["name", "preferred_username", "roles"] },
    findAccount: (_, sub) => ({ accountId: sub, claims: () => ({ sub, name: "Grace", preferred_username: "grace", roles: ["editors", "cooks"] }) }),
  });
  // Its own pages ask another host for a font.
  provider.use(async (answer, next) => (await next(), typeof answer.body === "string" && (answer.body = answer.body.replace(/@import url\(.*?\);/, ""))));
  const server = provider.listen(new URL(issuer).port, "127.0.0.1");
  context.after(() => Promise.all([site.stop(), server.close().closeAllConnections()]));

  const page = await visit(browser, `${site.url}/admin/trash`);
  await page.getByRole("link", { name: "Sign in with work" }).click();
  await page.fill("[name=login]", "u-17");
  await page.fill("[name=password]", "any");
  await page.click("button[type=submit]");
  await page.getByRole("button", { name: "Continue" }).click();
  await page.waitForURL(`${site.url}/admin/trash`);
  const { title, username, groups, issuers } = (await site.api("GET", "users")).items[1];
  assert.deepEqual([title, username, groups, issuers], ["Grace", "grace", ["acl_user_group_editors"], [issuer]]);
  await page.goto(`${site.url}/admin/account`);
  await page.getByText("Connected to work").waitFor();
  assert.equal(await page.getByRole("button", { name: "Change my password" }).count(), 0);
});

test("HTTPS from files has HTTP/2, HSTS, secure cookies, a redirect and MQTT, and takes a new certificate", async (context) => {
  issue("own");
  const site = await serve({}, "--tls-certificate", file("own.pem"), "--tls-key", file("own.key"), "--tls-redirect", "127.0.0.1:0", "--mqtt", "127.0.0.1:0");
  context.after(() => site.stop());
  const password = site.annal("user", "password", "admin");
  const answer = await curl("-i", "--cacert", file("ca.pem"), "-H", `Origin: ${site.url}`, "-d", JSON.stringify({ username: "admin", password }), `${site.url}/api/v1/session`);
  assert.match(answer, /^HTTP\/2 200[^]*set-cookie: .*; Secure[^]*strict-transport-security: max-age=31536000/);
  assert.match(await curl("-I", "--http1.1", "--cacert", file("ca.pem"), site.url), /^HTTP\/1.1 200/);
  assert.ok((await curl("-i", "-H", "Host: elsewhere.example", `${site.greeting.match(/Redirect: +(\S+)/)[1]}/a?b`)).includes(`location: ${site.url}/a?b\r`));
  for (const url of [site.greeting.match(/mqtts:\S+/)[0], `${site.url.replace("https", "wss")}/mqtt-transport`]) {
    await (await mqtt.connectAsync(url, { ca: readFileSync(file("ca.pem")), username: "admin", password, reconnectPeriod: 0 })).endAsync();
  }
  const { port } = new URL(site.url);
  const { serialNumber } = await certificateAt(port);
  issue("own");
  await until(async () => (await certificateAt(port)).serialNumber !== serialNumber);
});

/** Starts Pebble, which will look for every domain at the `port` that it gives. */
async function authority(context) {
  const [acme, management, dns, dnsManagement, port] = [await freePort(), await freePort(), await freePort(), await freePort(), await freePort()];
  const pebble = { listenAddress: `127.0.0.1:${acme}`, managementListenAddress: `127.0.0.1:${management}`, certificate: file("peer.pem"), privateKey: file("peer.key"), httpPort: port, tlsPort: port, certificateValidityPeriod: 12 };
  writeFileSync(file("pebble.json"), JSON.stringify({ pebble }));
  const peers = [
    spawn("pebble-challtestsrv", ["-dns01", `127.0.0.1:${dns}`, "-management", `127.0.0.1:${dnsManagement}`, "-http01=", "-https01=", "-tlsalpn01=", "-defaultIPv6="], { stdio: "ignore" }),
    spawn("pebble", ["-config", file("pebble.json"), "-dnsserver", `127.0.0.1:${dns}`], { stdio: "ignore", env: { PATH: process.env.PATH, PEBBLE_VA_NOSLEEP: "1", PEBBLE_WFE_NONCEREJECT: "0" } }),
  ];
  const stop = () => peers.forEach((peer) => peer.kill());
  context.after(stop);
  writeFileSync(file("root.pem"), await until(() => curl("--cacert", file("ca.pem"), `https://127.0.0.1:${management}/roots/0`)));
  return { port, stop, settings: `tls = { domains = ["museum.test", "www.museum.test"], acme_directory = "https://127.0.0.1:${acme}/dir" }` };
}

test("one node orders a certificate, another answers the challenge, and both use it", async (context) => {
  const { port, settings } = await authority(context);
  const ports = [await freePort(), await freePort()];
  const start = (port) => serve({ "annal.toml": `log = "${process.env.ANNAL_TEST_DATABASE}"\nbase_url = "https://museum.test"\n${settings}` }, "--listen", `127.0.0.1:${port}`);
  // The second node starts only when the first has ordered, and the balancer sends the authority to it.
  const balancer = createPlainServer().listen(port, "127.0.0.1");
  const asked = on(balancer, "connection");
  const nodes = [await start(ports[0])];
  context.after(() => Promise.all([balancer.close(), ...nodes.map((node) => node.stop())]));
  (async () => {
    for await (const [socket] of asked) {
      nodes[1] ??= await start(ports[1]);
      pipeline(socket, connectPlainly(ports[1], "127.0.0.1"), socket, () => {});
    }
  })();
  await until(async () => nodes[1]);
  for (const port of ports) assert.match(await until(() => curl("--cacert", file("root.pem"), "--resolve", `museum.test:${port}:127.0.0.1`, `https://museum.test:${port}/robots.txt`)), /^User-agent/);
});

test("a certificate comes by ACME, is renewed, and is kept over a restart that adds a name", async (context) => {
  const { port, stop, settings } = await authority(context);
  const site = await serve({ "annal.toml": settings }, "--listen", `127.0.0.1:${port}`);
  context.after(() => site.stop());
  assert.equal(site.url, `https://museum.test:${port}`);
  const first = await until(() => certificateAt(port, "museum.test"));
  assert.match(await curl("--cacert", file("root.pem"), "--resolve", `www.museum.test:${port}:127.0.0.1`, `https://www.museum.test:${port}/robots.txt`), /^User-agent/);
  await until(async () => (await certificateAt(port, "museum.test")).serialNumber !== first.serialNumber);

  stop();
  await site.kill();
  writeFileSync(join(site.data, "annal.toml"), settings.replace('["museum.test"', '["new.test", "museum.test"'));
  await site.start();
  assert.notEqual((await certificateAt(port, "museum.test")).serialNumber, first.serialNumber);
});
