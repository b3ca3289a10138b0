import assert from "node:assert/strict";
import { after, test } from "node:test";
import { launch, open, serve, visit } from "./support.js";

const [site, browser] = await Promise.all([serve({}, "--demo"), launch()]);
after(() => Promise.all([site.stop(), browser.close()]));

async function signedIn(url, username) {
  const page = await visit(browser, url);
  if (username) await page.getByLabel("Username").fill(username);
  await page.getByLabel("Password").fill("long enough");
  await page.getByRole("button", { name: "Sign in" }).click();
  await page.locator("#add-event").waitFor();
  await page.isLive();
  return page;
}

test("members add an event and say that they go, and another window shows it", async () => {
  await site.api("POST", "users", { username: "second", password: "long enough" });
  const watcher = await open(browser, `${site.url}/events`);
  const [member, second] = [await signedIn(site.greeting.match(/Live page: (\S+)/)[1]), await signedIn(`${site.url}/events`, "second")];
  await member.getByLabel("Title").fill("Sketching <outside>");
  await member.getByRole("button", { name: "Add" }).click();
  await member.shows(".annal-growl", "The event is added.");
  assert.equal(await member.getByLabel("Title").inputValue(), "");

  const event = (page) => page.locator("li", { hasText: "Sketching <outside>" });
  const press = (page, name, pressed) => event(page).getByRole("button", { name, pressed }).click();
  const count = (kind, number) => event(watcher).locator(`.${kind} output:text-is("${number}")`).waitFor();
  await count("is_going", 0);
  await press(member, "Going", false);
  await count("is_going", 1);
  await press(second, "Going", false);
  await count("is_going", 2);
  await press(member, "Going", true);
  await count("is_going", 1);
  await press(member, "Interested", false);
  await count("is_interested", 1);

  const [{ id, content_group_id }] = (await site.api("GET", "search?text=sketching&cat=event&fields=content_group_id")).items;
  assert.equal(content_group_id, (await site.api("GET", "resources/user_content")).id);
  const forged = await member.evaluate((id) => cotonic.broker.call(`bridge/origin/model/edge/post/o/administrator/is_going/${id}`), id);
  assert.equal(forged.payload.error, "eacces");
  await site.api("DELETE", `resources/${id}`);
  await event(watcher).waitFor({ state: "detached" });
  await member.getByRole("button", { name: "Sign out" }).click();
  await member.locator("#sign-in").waitFor();
  assert.deepEqual([watcher, member, second].flatMap((page) => page.faults), []);
});

test("a member edits and deletes an event of their own, on a phone", async () => {
  const member = await signedIn(`${site.url}/events`, "second");
  await member.setViewportSize({ width: 360, height: 700 });
  await member.getByLabel("Title").fill("Rowing");
  await member.getByRole("button", { name: "Add" }).click();
  await member.getByRole("button", { name: "Edit" }).click();
  await member.getByRole("dialog").getByLabel("Title").fill("Sailing");
  await member.getByRole("button", { name: "Save" }).click();
  await member.locator("li", { hasText: "Sailing" }).getByRole("button", { name: "Delete" }).click();
  await member.getByRole("dialog").getByRole("button", { name: "Delete" }).click();
  await member.getByText("Sailing").waitFor({ state: "detached" });
  for (const path of ["/", "/events", "/search?qs=sea", "/id/great_wave"]) {
    await member.goto(site.url + path);
    assert.equal(await member.evaluate(() => document.documentElement.scrollWidth), 360, path);
  }
  assert.equal(await member.locator("figure img").evaluate((picture) => picture.naturalWidth), 720);
  assert.deepEqual(member.faults, []);
});

test("the API's page has a title, and its examples work for whoever is signed in", async () => {
  const page = await visit(browser, site.greeting.match(/Sign in: +(\S+)/)[1]);
  await page.getByLabel("Password").fill("a walk by the sea");
  await page.getByRole("button", { name: "Sign in" }).click();
  await page.getByLabel("Password").waitFor({ state: "detached" });
  await page.goto(`${site.url}/api/v1/docs`);
  assert.equal(await page.title(), "The Annal API");
  for (const name of ["search", "get_resource", "create_resource", "update_resource"]) {
    const operation = page.locator(`.opblock[id$="-${name}"]`);
    await operation.locator(".opblock-summary-control").click();
    await operation.getByRole("button", { name: "Try it out" }).click();
    const [response] = await Promise.all([page.waitForResponse(/v1\/(search|resources)/), operation.getByRole("button", { name: "Execute" }).click()]);
    assert.ok(response.ok(), `${name}: ${await response.text()}`);
  }
});
