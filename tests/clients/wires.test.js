import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer } from "node:http";
import { json } from "node:stream/consumers";
import { after, test } from "node:test";
import { launch, open, serve } from "./support.js";

/** A delegate that leaves each answer to the test. */
const delegate = createServer().listen(0, "127.0.0.1");
await once(delegate, "listening");
async function postback() {
  const [request, response] = await once(delegate, "request");
  return { ...(await json(request)), answer: (...actions) => response.end(JSON.stringify(actions)) };
}

const cases = [];
/** `#b` is a button, and `#t` a paragraph that says "old". */
const wired = (name, template, check) => cases.push({ name, template, check });
const clicked = (actions, check) => wired(actions, `{% wire id="b" target="t" ${actions} %}`, async (page) => (await page.click("#b"), check(page)));
const hidden = (page) => page.locator("#t").waitFor({ state: "hidden" });
const gone = (page, selector) => page.locator(selector).waitFor({ state: "detached" });
const [YES, NO] = ['{update target="t" text="yes"}', '{update target="t" text="no"}'];

for (const action of ["hide", 'hide speed="fast"', "toggle", "fade_out", "slide_fade_out speed=50"]) clicked(`action={${action}}`, hidden);
for (const action of ["show", "toggle speed=50", "fade_in"]) {
  wired(action, `<p id="h" hidden>a</p><style>.h { display: none }</style><p class="h">a</p>
    {% wire id="b" action={${action} target="h"} action={${action} target=".h"} %}`, async (page) => {
    await page.click("#b");
    await Promise.all([page.locator("#h").waitFor(), page.locator(".h").waitFor()]);
  });
}
clicked('action={update text="<i>new</i>" appear} action=undefined', (page) => page.shows("#t i", "new"));
clicked('action={update text="<i>"++"x"}', (page) => page.shows("#t", "<i>x"));
clicked('action={update template="_part.tpl" n=3}', async (page) => (await page.getByText("part 3").click(), page.shows("#t", "inner")));
clicked('action={replace text="<h2>new</h2>"}', async (page) => (await page.shows("h2", "new"), gone(page, "#t")));
clicked('action={replace template="_part.tpl" n=4}', async (page) => (await page.shows("button", "part 4"), gone(page, "#t")));
clicked('action={insert_top text="<i>a</i>"} action={insert_bottom text="<i>z</i>"}', (page) => page.getByText("aoldz").waitFor());
clicked('action={insert_before text="<hr>"} action={insert_after text="<br>"}', (page) => page.locator("hr + #t + br").waitFor({ state: "attached" }));
clicked('action={set_class class="a b"} action={remove_class class="a"} action={add_class class="c"} action={toggle_class class="b d"}', (page) => page.locator('#t[class="c d"]').waitFor());
clicked('action={set_attribute name="title" value="a"} action={set_attribute name="lang" value="nl"} action={remove_attribute name="title"} action={disable target="b"}', (page) =>
  page.locator("#b:disabled + #t[lang=nl]:not([title])").waitFor(),
);
clicked("action={remove}", (page) => gone(page, "#t"));
clicked('action={dialog_open title="Hi" template="_dialog.tpl" n=5}', async (page) => {
  await page.getByRole("dialog", { name: "Hi" }).getByText("close 5").click();
  await gone(page, "dialog");
});
clicked('action={overlay_open template="_dialog.tpl" n=6}', async (page) => (await page.getByText("close 6").click(), gone(page, "dialog")));
clicked(`action={alert title="Note" text="Mind" action=${YES}}`, async (page) => {
  await page.getByRole("dialog", { name: "Note" }).filter({ hasText: "Mind" }).getByText("OK").click();
  await page.shows("#t", "yes");
});
clicked(`action={confirm text="Sure?" ok="Do" cancel="Stay" is_danger action=${YES} postback="sure" on_cancel=${NO}}`, async (page) => {
  await page.getByText("Stay").click();
  await page.shows("#t", "no");
  await page.click("#b");
  const [event] = await Promise.all([postback(), page.locator(".annal-danger", { hasText: "Do" }).click()]);
  event.answer();
  assert.equal(event.name, "sure");
  await page.shows("#t", "yes");
});
clicked('action={growl text="Stays" stay type="error"} action={growl text="Goes"}', async (page) => {
  await page.shows(".annal-growl[data-type=notice]", "Goes");
  await gone(page, ".annal-growl[data-type=notice]");
  await page.getByRole("alert").getByText("Stays").click();
  await gone(page, ".annal-growl");
});
clicked(`action={script script="document.getElementById('t').textContent = this.id + '</script>'"}`, (page) => page.shows("#t", "b</script>"));
clicked('action={mask message="Wait" delay=20}', (page) => page.locator("#t[data-annal-mask=Wait]").waitFor());
clicked(`action={mask} action={unmask} action=${YES}`, (page) => page.shows("#t:not([aria-busy])", "yes"));
clicked("action={redirect}", (page) => page.waitForURL(`${site.url}/`));
clicked('action={redirect location="/search"}', (page) => page.waitForURL("**/search"));
clicked('action={redirect dispatch="search" qs="a b"}', (page) => page.waitForURL("**/search?qs=a%20b"));
clicked('action={redirect id="note"}', (page) => page.waitForURL("**/page/1000/*"));
clicked('action={redirect location="javascript:1"} action={hide}', async (page) => {
  await hidden(page);
  assert.match(page.faults.pop(), /no address to go to/);
});
wired("back and reload", '<a id="r">r</a>{% wire id="b" action={redirect back} %}{% wire id="r" action={reload} %}', async (page) => {
  await Promise.all([page.waitForEvent("load"), page.click("#r")]);
  const first = page.url();
  await page.goto(`${first}?again`);
  await page.click("#b");
  await page.waitForURL(first);
});
wired("set_value and focus", '<input id="i">{% wire id="b" target="i" action={set_value value="a&b"} action={focus} %}', async (page) => {
  await page.click("#b");
  assert.equal(await page.locator("#i:focus").inputValue(), "a&b");
});
wired("a form is sent whole, and masked until its answer", `<form id="f"><input name="a" value="1"><input type="checkbox" name="c"><input name="submit" disabled>
  <a id="in">in</a></form>{% wire id="f" type="submit" postback={save id=7} %}{% wire id="b" action={submit id="f"} %}{% wire id="in" action={submit closest} %}`, async (page) => {
  for (const trigger of ["#b", "#in"]) {
    const [event] = await Promise.all([postback(), page.click(trigger)]);
    assert.deepEqual([event.name, event.args, event.is_submit, event.q], ["save", { id: 7 }, true, [["a", "1"], ["c", ""]]]);
    await page.locator("#f[aria-busy]").waitFor();
    event.answer({ update: { target: "t", text: trigger } });
    await Promise.all([page.shows("#t", trigger), page.locator("#f:not([aria-busy])").waitFor()]);
  }
});
wired("files go by ticket", '<form id="f"><input name="a" value="1"><input type="file" name="up"><button>go</button></form>{% wire id="f" type="submit" postback="up" %}', async (page) => {
  await page.setInputFiles("[name=up]", { name: "a.txt", mimeType: "text/plain", buffer: Buffer.from("Hi") });
  const [event] = await Promise.all([postback(), page.getByText("go").click()]);
  event.answer({ reset: {} });
  assert.deepEqual([event.q, event.files], [[["a", "1"]], [{ field: "up", filename: "a.txt", mime: "text/plain", data: "SGk=" }]]);
  await page.locator("#f:not([aria-busy])").waitFor();
  await page.setInputFiles("[name=up]", { name: "a.html", mimeType: "text/html", buffer: Buffer.from("<html>") });
  await page.getByText("go").click();
  await page.getByRole("alert").filter({ hasText: "its content is text/html" }).waitFor();
  assert.match(page.faults.pop(), /422/);
});
wired("a postback takes inputs along, and its answer names a script", `<input id="i" name="word" value="w">
  {% wire name="unused" action={script name="mark" script="document.title = 'marked'"} %}{% wire name="done" action=${YES} %}
  {% wire id="b" action={postback postback={ask} qarg="i" action={hide target="i"}} %}`, async (page) => {
  const [event] = await Promise.all([postback(), page.click("#b")]);
  assert.deepEqual([event.q[0], await page.isHidden("#i")], [["word", "w"], true]);
  event.answer({ script: { name: "mark" } }, { script: { script: "document.title = 'smuggled'" } }, { trigger_event: { name: "done" } });
  await page.shows("#t", "yes");
  assert.deepEqual([await page.title(), /did not come with the page/.test(page.faults.pop())], ["marked", true]);
  await site.api("POST", "push", { client: event.client, actions: [{ update: { target: "t", html: "<i>pushed</i><script>document.title = 'x'</script>" } }] });
  await page.shows("#t i", "pushed");
  assert.equal(await page.title(), "marked");
});
wired("a named wire takes arguments", '{% javascript %}z_event("n", {k: 1});{% endjavascript %}{% wire name="n" action={update target="t" template="_q.tpl"} %}', async (page) => {
  await page.shows("#t", "k=1");
  await page.evaluate(() => z_event("n", { k: "<2>" }));
  await page.shows("#t", "k=<2>");
});
wired("load", `{% wire action=${YES} %}`, (page) => page.shows("#t", "yes"));
wired("enterkey, and any other event", `<input id="i">{% wire id="i" type="keydown" action=${NO} %}{% wire id="i" type="enterkey" action=${YES} %}`, async (page) => {
  await page.press("#i", "a");
  assert.deepEqual([await page.innerText("#t"), await page.inputValue("#i")], ["no", "a"]);
  await page.press("#i", "Enter");
  await page.shows("#t", "yes");
});
wired("visible", `<p id="far" style="margin-top: 300vh">far</p>{% wire id="far" type="visible" action=${YES} %}`, async (page) => {
  assert.equal(await page.innerText("#t"), "old");
  await page.locator("#far").scrollIntoViewIfNeeded();
  await page.shows("#t", "yes");
});
wired("propagate", '<a id="x" href="#x">x</a><a id="y" href="#y">y</a>{% wire id="x" propagate action={show} %}{% wire id="y" action={show} %}', async (page) => {
  await page.click("#x");
  await page.click("#y");
  assert.equal(new URL(page.url()).hash, "#x");
});
wired("a topic, also across a restart", '{% wire type={mqtt topic="note".id} action={update target="t" template="_title.tpl"} %}', async (page) => {
  await site.api("PATCH", "resources/note", { title: "Heard" });
  await page.shows("#t", "Heard");
  await site.kill();
  await page.locator("html[data-live=offline]").waitFor({ state: "attached" });
  await page.context().setOffline(true);
  await site.start();
  await site.api("PATCH", "resources/note", { title: "Missed" });
  await page.context().setOffline(false);
  await page.shows("#t", "Missed");
  await site.api("PATCH", "resources/note", { title: "Again" });
  await page.shows("#t", "Again");
  page.faults = page.faults.filter((fault) => !fault.includes("WebSocket"));
});
wired("data-onclick-topic", `<a href="/away" data-onclick-topic="own/click" data-a="outer" data-b="outer"><b id="in" data-a="inner">in</b></a>
  <input id="i" data-oninput-topic="own/input" data-oninput-message='{"n": 1}'><a id="no" data-onclick-topic="bridge/origin/model/edge/post/o/note/author/1">no</a>`, async (page) => {
  await page.evaluate(() => cotonic.broker.subscribe("own/+kind", ({ payload }, { kind }) => (window[`got_${kind}`] = payload)));
  await page.click("#in");
  await page.fill("#i", "x");
  const [click, input] = await page.evaluate(() => [window.got_click, window.got_input]);
  assert.deepEqual([click.message["data-a"], click.message["data-b"], input.message, input.value], ["inner", "outer", { n: 1 }, "x"]);
  await page.click("#no");
  await page.getByRole("alert").filter({ hasText: "writing needs" }).waitFor();
});
wired("a page's own scripts use the broker, and others do not run", `{% lib "annal/live.js" %}{{ ("<scr" ++ "ipt>document.title = 'injected'</script>")|safe }}
  <script>cotonic.broker.call("bridge/origin/model/rsc/get/note/id").then(({ payload }) => (t.textContent = payload.result))</script>`, async (page) => {
  await page.shows("#t", "1000");
  assert.deepEqual([await page.title(), /Content Security Policy/.test(page.faults.pop())], ["", true]);
  const other = await open(browser, page.url());
  await other.evaluate(() => {
    cotonic.broker.subscribe("bridge/origin/test/#rest", ({ payload, properties }, { rest }) => cotonic.broker.publish(properties.response_topic, [rest, payload]));
    return cotonic.broker.call("bridge/origin/model/acl/get/user");
  });
  for (const value of [7, 1.5, "é", { a: [true] }]) {
    assert.deepEqual((await page.evaluate((value) => cotonic.broker.call("bridge/origin/test/a/b", value), value)).payload, [["a", "b"], value]);
  }
});

const layout = (template) => `<!DOCTYPE html><body><button id="b">b</button><p id="t">old</p>${template}{% wire name="connect" action={show} %}{% script %}`;
const files = {
  ...Object.fromEntries(cases.map(({ template }, at) => [`site/templates/${at}.tpl`, layout(template)])),
  "site/templates/case.tpl": '{% include q.n ++ ".tpl" %}',
  "site/templates/_part.tpl": '<button id="{{ #p }}">part {{ n }}</button>{% wire id=#p action={update target="t" text="inner"} %}',
  "site/templates/_dialog.tpl": '<button id="{{ #c }}">close {{ n }}</button>{% wire id=#c action={dialog_close} action={overlay_close} %}',
  "site/templates/_q.tpl": "k={{ q.k }}",
  "site/templates/_title.tpl": '{{ "note".title }}',
  "site/templates/own.tpl": `<script>
    [window.topics, window.handlers] = [[], {}];
    window.cotonic = { ready: Promise.resolve(), broker: { subscribe: (topic, handler) => (topics.push(topic), (handlers[topic] = handler)), publish: (topic) => (document.title = topic) },
      mqtt_bridge: { findBridge() {}, newBridge: (name) => topics.push(name) } };
    </script>{% wire postback="a" %}`,
  "annal.toml": `delegates.default = "http://127.0.0.1:${delegate.address().port}"
    urls.case = { path = "/case/:n", template = "case.tpl" }`,
};
const [site, browser] = await Promise.all([serve(files, "--live-open-topics"), launch()]);
after(() => Promise.all([site.stop(), browser.close(), delegate.close().closeAllConnections()]));
await site.api("POST", "resources", { category: "text", name: "note", title: "Note", is_published: true });

cases.forEach(({ name, check }, at) =>
  test(name, async (context) => {
    const page = await open(browser, `${site.url}/case/${at}`);
    context.after(() => Promise.all(browser.contexts().map((window) => window.close())));
    await check(page);
    assert.deepEqual(page.faults, []);
  }),
);

test("a cotonic that the page brings is used, and left as it is", async () => {
  const page = await browser.newPage();
  await page.goto(`${site.url}/case/own`);
  await page.locator("title").waitFor({ state: "attached" });
  assert.equal(await page.title(), "bridge/origin/zotonic-transport/postback");
  assert.deepEqual(await page.evaluate(() => window.topics), ["zotonic-transport/eval", "$bridge/origin/status", "session/origin/event/transport/disconnected", "origin"]);
  await page.evaluate(() => window.handlers["session/origin/event/transport/disconnected"]({}));
  assert.equal(await page.locator("html").getAttribute("data-live"), "offline");
});
