// Live parts and forms, held against what a reload would show.
import assert from "node:assert/strict";
import { after, afterEach, test } from "node:test";
import { launch, open, serve } from "./support.js";

const layout = (body) => `<!DOCTYPE html><body>${body}{% script %}`;
const FORM = `<form id="f"><input name="title" value="{{ id.title }}"><input name="code" value="{{ id.code }}">
  <textarea name="summary">{{ id.summary }}</textarea><button>Save</button></form>
  {% wire id="f" type="submit" delegate="mod_crud" postback={update id=id name="title" name="summary" name="code" on_success={update target="said" template=q.then|default:"_saved.tpl"}} %}
  <p id="said"></p>{% live template="_list.tpl" %}{% live template="_list.tpl" %}`;
const files = {
  "site/templates/list.tpl": layout('<div id="list">{% live template="_list.tpl" %}</div>'),
  "site/templates/wired.tpl": layout(`<div id="list">{% include "_list.tpl" %}</div>
    {% wire type={mqtt topic=["model", "search", "event", "all_news".id, "match"]} action={update target="list" template="_list.tpl"} %}`),
  "site/templates/_list.tpl": `<ul>{% for id in m.search[{query cat="news" text=q.tag sort="id"}] %}<li id="{{ #item.id }}">{{ id.name }}</li>{% endfor %}</ul><input id="{{ #typed }}">`,
  "site/templates/form.tpl": layout(FORM),
  "site/templates/_saved.tpl": "Saved",
  "site/templates/_fails.tpl": "{{ 1|nothing }}",
  "site/templates/more.tpl": layout(`{% with m.search[{query cat="keyword" sort="id" pagelen=2 qargs}] as result %}
    <ul id="rows">{% for id in result %}{% include "_row.tpl" %}{% endfor %}</ul>
    {% if q.lazy %}{% lazy action={moreresults result=result target="rows" template="_row.tpl" visible} %}
    {% else %}{% button text="More" action={moreresults result=result target="rows" template="_row.tpl"} %}{% endif %}{% endwith %}`),
  "site/templates/livemore.tpl": layout('{% live template="_more.tpl" %}'),
  "site/templates/_more.tpl": `{% with m.search[{query cat="event" sort="id" pagelen=2}] as result %}<ul id="rows">{% for id in result %}{% include "_row.tpl" %}{% endfor %}</ul>
    {% button text="More" action={moreresults result=result target="rows" template="_row.tpl"} %}{% endwith %}`,
  "site/templates/liveform.tpl": layout('{% live template="_form.tpl" id=id %}<b>{% live template="_row_title.tpl" id=id %}</b>'),
  "site/templates/_row_title.tpl": "{{ id.title }}",
  "site/templates/_form.tpl": `<h1>{{ id.title }}</h1><form id="f"><input name="subtitle" value="{{ id.subtitle }}"><input name="scan" type="file"><button>Save</button></form>
    {% wire id="f" type="submit" delegate="mod_crud" postback={update id=id name="subtitle" name="scan"} %}`,
  "site/templates/twice.tpl": layout('{% include "_form.tpl" %}{% include "_form.tpl" %}'),
  "site/templates/_row.tpl": "<li>{{ id.name }}</li>",
  "site/templates/checked.tpl": layout(`<form id="f"><input id="mail"><input id="age"><button>Send</button></form><p id="said"></p>
    {% validate id="mail" type={presence} type={email failure_message="No address"} %}{% validate id="age" type={numericality minimum=18} %}
    {% wire id="f" type="submit" action={update target="said" text="Sent"} %}`),
  "site/dispatch/dispatch": `[${["list", "wired", "more", "livemore", "checked"].map((name) => `{${name}, ["${name}", tag], controller_template, [{template, "${name}.tpl"}]}`)},
    ${["form", "liveform", "twice"].map((name) => `{${name}, ["${name}", id], controller_page, [{template, "${name}.tpl"}]}`)}].`,
};
const [site, browser] = await Promise.all([serve(files), launch()]);
after(() => Promise.all([site.stop(), browser.close()]));
afterEach(() => Promise.all(browser.contexts().map((window) => window.close())));
const create = (name, category, more) => site.api("POST", "resources", { name, category, title: name, is_published: true, ...more });
const change = (name, values) => site.api("PATCH", `resources/${name}`, values);
const lists = (page, selector, names) =>
  page.waitForFunction(([selector, names]) => [...document.querySelectorAll(selector)].map((item) => item.textContent).join() === names, [selector, names]);
await create("all_news", "query", { query: "cat=news", is_query_live: true });
await site.api("PUT", "categories/article/schema", { fields: [{ name: "code", type: "text", pattern: "^[A-Z]*$" }] });
await site.api("POST", "users", { username: "eve", password: "a walk by the sea", groups: ["acl_user_group_editors"] });

async function editing(name, query = "", form = "form") {
  await create(name, "article", { summary: "One\ntwo" });
  const page = await open(browser, `${site.url}/list/nothing`);
  await page.evaluate(() => fetch("/api/v1/session", { method: "POST", body: '{"username": "eve", "password": "a walk by the sea"}' }));
  await page.goto(`${site.url}/${form}/${name}${query}`);
  await page.isLive();
  page.save = async (values) => {
    for (const [key, value] of Object.entries(values)) await page.fill(`[name=${key}]`, value);
    await page.click("text=Save >> nth=0");
    await page.locator("#f:not([aria-busy])").first().waitFor();
  };
  return page;
}

for (const kind of ["list", "wired"]) {
  test(`${kind}: a list loses what is unpublished, moved or erased, and gains what is due`, async () => {
    const [a, b, c, d, e] = [..."abcde"].map((letter) => `${kind}_${letter}`);
    for (const name of [a, b, c, d]) await create(name, "news", { summary: kind });
    await create(`other_${kind === "list" ? 1 : 2}`, "news");
    const page = await open(browser, `${site.url}/${kind}/${kind}`);
    await change(a, { is_published: false });
    await lists(page, "#list li", `${b},${c},${d}`);
    await change(b, { category: "text" });
    await lists(page, "#list li", `${c},${d}`);
    await site.api("POST", `resources/${c}/erase`, {});
    await lists(page, "#list li", d);
    await page.fill("#list input", "typed");
    await create(e, "news", { summary: kind, publication_start: new Date(Date.now() + 3500).toISOString() });
    await page.evaluate(() => new Promise((resolve) => cotonic.broker.subscribe("zotonic-transport/eval", resolve)));
    assert.equal(await page.inputValue("#list input"), "typed");
    await lists(page, "#list li", `${d},${e}`);
    assert.deepEqual(page.faults, []);
  });
}

test("a form overwrites no change that it did not show, and can be saved twice", async () => {
  const page = await editing("story");
  await change("story", { subtitle: "Not in the form" });
  await page.save({ title: "First" });
  await page.save({ title: "Second" });
  const saved = await site.api("GET", "resources/story");
  assert.deepEqual([saved.title, saved.summary.replace("\r", ""), saved.subtitle], ["Second", "One\ntwo", "Not in the form"]);
  await change("story", { summary: "Theirs" });
  await page.save({ title: "Third" });
  await page.getByRole("alert").filter({ hasText: "changed after the form was opened" }).waitFor();
  assert.deepEqual([(await site.api("GET", "resources/story")).summary, await page.inputValue("[name=title]")], ["Theirs", "Third"]);
});

test("a form replaces no file that it did not show, whatever its field is called", async () => {
  const page = await editing("scanned", "", "twice");
  const [theirs, mine] = [0, 1].map((at) => page.locator("form").nth(at));
  async function send(form, name) {
    await form.locator("[name=scan]").setInputFiles(name ? { name, mimeType: "text/plain", buffer: Buffer.from(name) } : []);
    await form.getByText("Save").click();
    await form.and(page.locator(":not([aria-busy])")).waitFor();
  }
  await send(theirs, "theirs.txt");
  await send(mine);
  assert.equal(await page.getByRole("alert").count(), 0);
  await send(mine, "mine.txt");
  await page.getByRole("alert").filter({ hasText: "changed after the form was opened" }).waitFor();
  assert.equal((await site.api("GET", "resources/scanned")).medium.original_filename, "theirs.txt");
});

test("a live part waits for what is typed in its form", async () => {
  const page = await editing("typing", "", "liveform");
  await page.fill("[name=subtitle]", "Half a thought");
  await change("typing", { title: "Renamed" });
  await page.shows("b", "Renamed");
  await page.save({});
  await page.locator("h1:text-is('Renamed')").waitFor();
  assert.equal((await site.api("GET", "resources/typing")).subtitle, "Half a thought");
});

test("a live list keeps its further results until one of them changes", async () => {
  for (const n of [1, 2, 3, 4]) await create(`e${n}`, "event");
  const page = await open(browser, `${site.url}/livemore/x`);
  await page.click("text=More");
  await lists(page, "li", "e1,e2,e3,e4");
  await page.evaluate(() => cotonic.broker.subscribe("zotonic-transport/eval", () => (window.answers = (window.answers ?? 0) + 1)));
  await create("unrelated", "text");
  await page.waitForFunction(() => window.answers >= 2);
  assert.equal(await page.locator("li").count(), 4);
  await change("e4", { is_published: false });
  await lists(page, "li", "e1,e2");
  assert.deepEqual(page.faults, []);
});

test("a schema's fault shows at its field, until it is mended", async () => {
  const page = await editing("coded");
  await page.save({ code: "lower" });
  await page.locator("[name=code][aria-invalid=true] + .annal-fault").waitFor();
  await page.save({ code: "UPPER" });
  await page.shows("#said", "Saved");
  assert.equal(await page.locator(".annal-fault, [aria-invalid]").count(), 0);
});

test("a save is not called a failure when what follows it fails", async () => {
  const page = await editing("followed", "?then=_fails.tpl");
  await page.save({ title: "Kept" });
  await page.getByRole("status").filter({ hasText: "Saved" }).waitFor();
  assert.equal(await page.getByRole("alert").count(), 0);
});

test("after the sign-in has changed, the page says so once", async () => {
  const page = await editing("signed");
  await site.api("PUT", "users/eve/password", { password: "a walk by the sea" });
  await site.kill();
  await site.start();
  await page.getByRole("alert").getByRole("button", { name: "Reload" }).waitFor();
  await page.save({ title: "Late" });
  assert.equal(await page.getByRole("alert").count(), 1);
});

test("while the server is down a form says so, and is not sent later", async () => {
  const page = await editing("offline");
  await site.kill();
  await page.locator("html[data-live=offline]").waitFor({ state: "attached" });
  await page.save({ title: "Unsent" });
  await page.getByRole("alert").filter({ hasText: "cannot be reached" }).waitFor();
  await site.start();
  await page.isLive();
  await page.evaluate(() => cotonic.broker.call("bridge/origin/model/acl/get/user"));
  assert.equal((await site.api("GET", "resources/offline")).title, "offline");
});

test("more results come page by page, by a button or by scrolling", async () => {
  for (const n of [1, 2, 3, 4, 5]) await create(`k${n}`, "keyword", { summary: "wanted" });
  await create("k6", "keyword");
  // Only the writer's own search waits for the text index.
  assert.equal((await site.api("GET", "search?text=wanted")).total, 5);
  const page = await open(browser, `${site.url}/more/x?qs=wanted`);
  await page.click("text=More");
  await lists(page, "li", "k1,k2,k3,k4");
  await page.click("text=More");
  await lists(page, "li", "k1,k2,k3,k4,k5");
  await page.getByText("More").waitFor({ state: "hidden" });
  await page.goto(`${site.url}/more/x?lazy=1`);
  await lists(page, "li", "k1,k2,k3,k4,k5,k6");
  assert.deepEqual(page.faults, []);
});

test("validate stops a form at its faulty fields", async () => {
  const page = await open(browser, `${site.url}/checked/x`);
  await page.fill("#mail", "nobody");
  await page.fill("#age", "17");
  await page.click("text=Send");
  assert.deepEqual([await page.locator(".annal-fault").allInnerTexts(), await page.innerText("#said")], [["No address", "This is not a number that fits here."], ""]);
  await page.fill("#mail", "a@example.org");
  await page.fill("#age", "18");
  await page.click("text=Send");
  await page.shows("#said", "Sent");
});
