// Work is never lost, times are the editor's, and the forms follow the schema.

import assert from "node:assert/strict";
import { after, afterEach, test } from "node:test";
import { joinTexts } from "../../crates/server/console/merge.js";
import { PIXEL, signedIn, tools } from "./console-support.js";
import { launch, serve } from "./support.js";

const [site, browser] = await Promise.all([serve({}, "--demo"), launch()]);
after(() => Promise.all([site.stop(), browser.close()]));
const page = await signedIn(browser, site, { timezoneId: "America/New_York" });
page.on("dialog", (question) => question.accept());
afterEach(() => assert.deepEqual(page.faults.splice(0).filter((fault) => !fault.includes("Failed to load resource")), []));
const { visit, press, box, sees, dialog, read, save, holdUploads } = tools(site, page);
const picture = (name) => ({ name, mimeType: "image/png", buffer: Buffer.from(PIXEL, "base64") });

async function edit(name, more) {
  await site.api("POST", "resources", { name, category: "article", title: name, is_published: true, ...more });
  await visit(`/resources/${name}`);
}

async function enter(name) {
  await site.api("POST", "workspaces", { name });
  await page.reload();
  await box("Working in").selectOption(name);
  await sees(`You are in the workspace ${name}`);
}

async function leave() {
  await press("Back to the live site");
  await page.locator("#workspace").waitFor({ state: "hidden" });
}

test("texts are joined paragraph by paragraph", () => {
  const join = (...texts) => joinTexts(texts.map((text) => [...text].join("\n")), false, (theirs, mine) => ["(", ...theirs, "|", ...mine, ")"]).replaceAll("\n", "");
  const cases = [["abc", "Abc", "aBc", "ABc"], ["abc", "ac", "abcd", "acd"], ["abc", "aXc", "aYc", "a(X|Y)c"], ["ab", "abX", "abY", "ab(X|Y)"], ["abc", "ac", "aBc", "a(|B)c"], ["abc", "aXc", "aXC", "aXC"], ["ab", "Xab", "Ab", "XAb"]];
  cases.forEach(([base, theirs, mine, joined]) => assert.equal(join(base, theirs, mine), joined));
});

test("footnotes that two people add are numbered anew", () => {
  const mark = (number) => `<sup class="footnote"><a href="#note-${number}">${number}</a></sup>`;
  const list = (...texts) => `<ol class="footnotes">${texts.map((text, at) => `<li id="note-${at + 1}">${text}</li>`).join("")}</ol>`;
  const texts = ["<p>A</p><p>B</p>", `<p>A</p><p>B${mark(1)}</p>${list("Theirs")}`, `<p>A${mark(1)}</p><p>B</p>${list("Mine")}`];
  assert.equal(joinTexts(texts, true, assert.fail), `<p>A${mark(1)}</p><p>B${mark(2)}</p>${list("Mine", "Theirs")}`);
});

test("a translation into the site's language leaves the other texts in theirs", async () => {
  await edit("dutch", { language: ["nl"], title: "Eb", body: "<p>Laag</p>" });
  await page.getByRole("link", { name: "English" }).click();
  await box("Title").fill("Ebb");
  await save();
  const { title, body } = await read("dutch");
  assert.deepEqual([title.tr, body.tr], [{ en: "Ebb", nl: "Eb" }, { nl: "<p>Laag</p>" }]);
});

test("a repeated term counts for the list and for a bulk edit", async () => {
  const terms = "cat_exclude=meta&cat_exclude=person&is_published=all";
  const { total } = await site.api("GET", `search?${terms}`);
  await visit(`?${terms}`);
  await press(`Edit all ${total}`);
  await box("Field").fill("subtitle");
  await box("New value").fill("All");
  await press("Preview", dialog);
  await sees(`of ${total} would change`);
});

test("what is typed during a save stays, as not saved", async () => {
  await edit("slow");
  await box("Title").fill("First");
  await page.route(/resources\/\d+\?lang/, (route) => box("Subtitle").fill("Meanwhile").then(() => route.continue()), { times: 1 });
  await press("Save");
  await sees("What you typed since is not saved yet");
  assert.deepEqual([await box("Subtitle").inputValue(), (await read("slow")).subtitle], ["Meanwhile", undefined]);
  await save();
  const { title, subtitle } = await read("slow");
  assert.deepEqual([title, subtitle], ["First", "Meanwhile"]);
});

test("a save keeps the language and the caret", async () => {
  await edit("caret", { language: ["en", "nl"], title: { _type: "trans", tr: { en: "Ebb", nl: "Eb" } } });
  await page.getByRole("link", { name: "Dutch" }).click();
  await box("Title").fill("Eb vloed");
  for (let step = 0; step < "vloed".length; step++) await page.keyboard.press("ArrowLeft");
  await page.keyboard.press("Control+s");
  await sees(/^Saved$/);
  await page.keyboard.type("en ");
  await save();
  assert.deepEqual((await read("caret")).title.tr, { en: "Ebb", nl: "Eb en vloed" });
});

test("two people's edits to different paragraphs are joined", async () => {
  await edit("two", { body: "<p>One</p><p>Two</p>" });
  await box("Body").focus();
  await page.keyboard.type("My ");
  await site.api("PATCH", "resources/two", { body: "<p>One</p><p>Their two</p>" });
  await page.route("**/api/v1/predicates*", (route) => page.keyboard.type("own ").then(() => route.continue()), { times: 1 });
  await page.keyboard.press("Control+s");
  await sees("Saved, together");
  assert.equal((await read("two")).body, "<p>My One</p><p>Their two</p>");
  await press("Save");
  await page.getByText("changes that you have not saved").waitFor({ state: "detached" });
  assert.equal((await read("two")).body, "<p>My own One</p><p>Their two</p>", "what is typed while the form is drawn anew is joined too");
});

test("unsaved work outlasts a reload, a network cut and a session, and so does an upload", async () => {
  await edit("kept");
  await box("Summary").fill("Long work");
  await page.reload();
  await sees("changes that you have not saved");
  await page.context().setOffline(true);
  await press("Save");
  await sees("The server cannot be reached");
  await page.context().setOffline(false);
  const file = (name, buffer) => ({ name, mimeType: "image/png", buffer });
  const upload = () => box("Drop a file, or choose one").setInputFiles([file("a.exe", Buffer.from("MZ\0")), file("b.exe", Buffer.from("MZ\0")), file("good.png", Buffer.from(PIXEL, "base64"))]);
  for (const [act, outcome] of [[() => press("Save"), /^Saved$/], [upload, "good.png is attached"]]) {
    await page.context().clearCookies();
    await act();
    await box("Password", dialog).fill("long enough");
    await press("Go on");
    await sees(outcome);
  }
  assert.deepEqual([(await read("kept")).summary, await page.getByRole("button", { name: "Try again" }).count()], ["Long work", 2]);
});

test("times are in the editor's zone, and days stay days", async () => {
  await edit("when", { date_start: "2031-05-05T02:30:00Z" });
  assert.deepEqual([await box("Starts").inputValue(), await box("Starts, time").inputValue()], ["2031-05-04", "22:30"]);
  await sees("Time in America/New_York");
  await box("Until").fill("2040-01-02");
  await box("Ends").fill("2031-05-03");
  assert.equal(await box("Ends").evaluate((day) => day.validationMessage), "The end is before the start.");
  await box("Ends").fill("2031-05-06");
  await box("All day").check();
  await save();
  const { date_start, publication_end } = await read("when");
  assert.deepEqual([date_start.slice(0, 10), publication_end, await box("Starts").inputValue()], ["2031-05-04", "2040-01-02T05:00:00Z", "2031-05-04"]);
  await edit("old");
  await box("Starts").fill("1850-01-01");
  await save();
  assert.deepEqual([(await read("old")).date_start, await box("Starts").inputValue()], ["1850-01-01T00:00:00Z", "1850-01-01"]);
});

test("a schema is edited with its misfits in sight, and draws the form and the list", async () => {
  const { id } = await site.api("POST", "resources", { name: "vase", category: "category", title: "Vase" });
  await site.api("POST", "resources", { name: "ming", category: "vase", title: "Ming", height: "tall" });
  await visit(`/categories/${id}`);
  for (const [name, type] of [["made", "historical_date"], ["glaze", "choice"], ["height", "number"]]) {
    await press("Add a field");
    await box("Name").last().fill(name);
    await box("Type").last().selectOption(type);
  }
  await box("Choices").fill("Blue\nWhite");
  await box("At least").last().fill("1");
  await box("Help").last().fill("In centimetres");
  await press("Save");
  await page.getByRole("row", { name: /Ming height/ }).waitFor();
  await site.api("PATCH", "resources/ming", { height: 30 });
  await save();
  await visit("/resources/ming");
  await sees("In centimetres");
  await box("Made").fill("1420s");
  await sees("Read as 1420 to 1429");
  await box("Glaze").selectOption("Blue");
  await box("Height").fill("0.5");
  await press("Save");
  await sees("at least 1", page.locator("[data-field=height]"));
  await box("Height").fill("31.5");
  await box("Reason").fill("Measured");
  await save();
  await press("Who wrote what");
  await sees("Measured", page.locator("[data-field=height]"));
  const [download] = await Promise.all([page.waitForEvent("download"), press("Download a proof")]);
  assert.match(site.annal("proof", "check", await download.path(), "--key", site.annal("proof", "key")), /1420s/);
  await visit("?cat=vase");
  await page.getByRole("row", { name: "1420s Blue 31.5" }).waitFor();
  for (const value of [/^Blue/, /^14/]) await page.getByRole("complementary").getByRole("link", { name: value }).click();
  await page.waitForURL(/made/);
  await page.locator("main[aria-busy=false]").getByText("1 result").waitFor();
});

test("lists, references and installed fields follow the schema", async () => {
  await site.api("POST", "resources", { name: "etching", category: "category", title: "Etching" });
  const fields = [
    { name: "summary", type: "text", label: "Technique", help: "As in the catalogue" },
    { name: "marks", type: "text", is_list: true },
    { name: "inks", type: "choice", choices: ["Black", "Red"], is_list: true },
    { name: "after", type: "reference", categories: ["painting"] },
  ];
  await site.api("PUT", "categories/etching/schema", { fields });
  await edit("etched", { category: "etching", marks: ["A", "B"] });
  await sees("As in the catalogue", page.locator("[data-field=summary]"));
  await box("Technique").fill("Etching");
  await press("Remove Marks 1");
  await press("Add to Marks");
  await page.keyboard.type("C");
  await box("Red").check();
  await box("After").fill("Fighting Temeraire");
  await page.getByRole("option", { name: "The Fighting Temeraire" }).click();
  await save();
  const { summary, marks, inks, after } = await read("etched");
  assert.deepEqual([summary, marks, inks, (await read(after)).title], ["Etching", ["B", "C"], ["Red"], "The Fighting Temeraire"]);
  await press("Clear After");
  await save();
  assert.equal((await read("etched")).after, undefined);
});

test("a draft is reviewed, resolved, submitted, scheduled and published", async () => {
  await edit("live");
  await box("Title").fill("Draft");
  await press("Save as a draft");
  await box("Title of a new workspace").fill("Spring show");
  await press("Save there");
  await sees("You are in the workspace Spring show");
  assert.equal((await read("live")).title, "live");
  await box("Subtitle").fill("More");
  await save("Save in the workspace");
  await site.api("PATCH", "resources/live", { title: "Theirs" });
  await page.getByRole("link", { name: "Review" }).click();
  await press("Take the workspace's");
  await page.getByText("Conflict in").waitFor({ state: "detached" });
  await press("Preview");
  assert.ok((await fetch(await dialog.getByRole("textbox").inputValue(), { redirect: "manual" })).status < 400);
  await press("Done");
  await press("Submit for review");
  await press("Submit for review", dialog);
  await sees(/^submitted$/);
  await press("Schedule");
  await box("When").fill("2090-01-01");
  await press("Schedule", dialog);
  await sees(/^scheduled$/);
  assert.equal((await site.api("GET", "workspaces/spring_show")).at, "2090-01-01T05:00:00Z");
  await press("Publish");
  await press("Publish", dialog);
  await sees("There are no open workspaces");
  const { title, subtitle } = await read("live");
  assert.deepEqual([title, subtitle, await page.locator("#workspace").isHidden()], ["Draft", "More", true]);
});

test("someone who may only propose saves a draft and submits it, and cannot publish it", async () => {
  await site.api("POST", "resources", { name: "writers", category: "acl_user_group", title: "Writers", parent: "acl_user_group_members", is_published: true });
  await site.api("POST", "access-rules", { user_group: "writers", actions: ["propose"], category: "text" });
  await site.api("POST", "users", { username: "wim", password: "long enough", groups: ["writers"] });
  await site.api("POST", "resources", { name: "proposed", category: "article", title: "Old", is_published: true });
  const writer = await signedIn(browser, site, {}, "wim");
  const { visit, press, box, sees, dialog, save } = tools(site, writer);
  await visit("/resources/proposed");
  await press("Propose a change");
  await box("Title of a new workspace").fill("Proposal");
  await press("Work there");
  await sees("You are in the workspace Proposal");
  await box("Title").fill("New");
  await save("Save in the workspace");
  await writer.getByRole("link", { name: "Review" }).click();
  await press("Submit for review");
  await press("Submit for review", dialog);
  await sees(/^submitted$/);
  await press("Publish");
  await press("Publish", dialog);
  await sees("may not", dialog);
  assert.deepEqual([(await read("proposed")).title, (await read("proposed", "?workspace=proposal")).title], ["Old", "New"]);
  await writer.close();
});

test("a selection or a whole search is edited after a preview, compared with before, and undone", async () => {
  const credited = async () => (await site.api("GET", "search?prop.subtitle=Gift")).total;
  const before = (await site.api("GET", "log?order=desc&limit=1")).items[0].position;
  await visit("?text=turner");
  await page.getByRole("link", { name: "Painting 2", exact: true }).click();
  await sees("2 results");
  await box("Select The Fighting Temeraire").check();
  for (const [opener, count] of [["Edit the 1 selected", 1], ["Edit all 2", 2]]) {
    await press(opener);
    await box("Field").fill("subtitle");
    await box("New value").fill("Gift");
    await press("Preview", dialog);
    await sees(`1 of ${count} would change`);
    assert.equal(await credited(), count - 1);
    await press("Change 1 resource");
    await dialog.waitFor({ state: "detached" });
  }
  assert.equal(await credited(), 2);
  await press("Undo", page.locator("#toasts"));
  await sees(/^Undone$/);
  assert.equal(await credited(), 1);
  await visit(`?cat=painting&as_of=${before}`);
  await press("What changed since");
  await sees("Gift", page.getByRole("region", { name: "Changed: 1" }));
});

test("a facet shows all its values, and a file is replaced", async () => {
  await visit("");
  const values = page.getByRole("complementary").locator("section").first().getByRole("link");
  await press("Show all of Category");
  await values.nth(8).waitFor();
  const { id } = await site.api("POST", "media", { url: `data:image/png;base64,${PIXEL}` });
  await visit(`/resources/${id}`);
  await box("Replace the file").setInputFiles({ name: "tides.txt", mimeType: "text/plain", buffer: Buffer.from("Tides") });
  await page.getByRole("link", { name: "tides.txt" }).waitFor();
});

test("the live log reconnects, and names what is deleted", async () => {
  await visit("/audit");
  await sees(/^Live$/);
  await site.kill();
  await sees("Reconnecting");
  await site.start();
  await site.api("DELETE", "resources/old");
  await page.locator(".commit").first().getByText("Deleted old").waitFor();
});

test("files that were chosen in a workspace go there, also once the tab has left it", async () => {
  await edit("queued");
  await enter("queue");
  const release = await holdUploads();
  await box("Drop a file, or choose one").setInputFiles(["one.png", "two.png"].map(picture));
  await leave();
  await release();
  await sees("two.png is attached");
  assert.deepEqual([(await read("queued", "/o/depiction")).total, (await read("queued", "/o/depiction?workspace=queue")).total], [0, 2]);
});

test("what stops a form still does after a reload", async () => {
  await edit("checked", { date_start: "2031-05-05T12:00:00Z", sizes: [1] });
  const wrong = { Ends: "2031-05-03", Until: "2001-01-01", sizes: "[1,2,3" };
  for (const [label, value] of Object.entries(wrong)) await box(label).fill(value);
  await page.reload();
  for (const [label, value] of Object.entries(wrong)) assert.deepEqual(await box(label).evaluate((control) => [control.value, control.validity.valid]), [value, false]);
  await box("Ends").fill("2031-05-06");
  await box("Until").fill("");
  await box("sizes").fill("[1,2,3]");
  await save();
  assert.deepEqual((await read("checked")).sizes, [1, 2, 3]);
});

test("a bulk edit keeps a field's type, finds it by its label, and takes times in the editor's zone", async () => {
  await site.api("POST", "resources", { name: "counted", category: "article", title: "Counted", acquired: 1990 });
  await site.api("POST", "resources", { name: "jug", category: "category", title: "Jug" });
  await site.api("PUT", "categories/jug/schema", { fields: [{ name: "height_cm", type: "number", label: "Height in cm" }] });
  await edit("many", { category: "jug", date_is_all_day: true });
  await visit("?name=many");
  async function preview(key, value, time) {
    await press("Edit all 1");
    await box("Field").fill(key);
    await box("New value").fill(value);
    if (time) await sees("Time in America/New_York", dialog).then(() => box("New value, time").fill(time));
    await press("Preview", dialog);
  }
  for (const change of [["acquired", "1999"], ["Title", "1984"], ["Height in cm", "12"], ["publication_end", "2088-01-01", "12:00"], ["date_start", "2031-05-04", "22:00"]]) {
    await preview(...change);
    await press("Change 1 resource");
    await dialog.waitFor({ state: "detached" });
  }
  const { acquired, title, height_cm, publication_end, date_start } = await read("many");
  assert.deepEqual([acquired, title, height_cm, publication_end, date_start.slice(0, 10)], [1999, "1984", 12, "2088-01-01T17:00:00Z", "2031-05-04"]);
  for (const [key, says] of [["acquired", "This is not JSON, such as 1999"], ["aquired", "this adds a property"]]) {
    await preview(key, "long ago");
    await sees(says, dialog);
    await press("Cancel");
  }
});

test("each tab keeps its own unsaved work, and that of a closed one is taken over", async () => {
  await edit("tabs");
  const other = await page.context().newPage();
  other.on("dialog", (question) => question.accept());
  const second = tools(site, other);
  await box("Summary").fill("First tab");
  await second.visit("/resources/tabs");
  assert.equal(await second.box("Summary").inputValue(), "");
  await second.box("Subtitle").fill("Second tab");
  await second.save();
  await page.reload();
  assert.equal(await box("Summary").inputValue(), "First tab");
  await second.box("Title").fill("Left behind");
  const tab = await other.evaluate(() => Object.keys(localStorage).find((key) => localStorage[key].includes("Left behind")).split("/").at(-1));
  await other.close();
  await page.evaluate((tab) => navigator.locks.request(tab, () => {}), tab);
  await press("Discard them");
  await page.waitForFunction(() => document.querySelector("[name=title]").value === "Left behind");
  await save();
});

test("a time that stands for a day in the resource's zone keeps that day as an all-day date", async () => {
  await edit("year", { tz: "Asia/Tokyo", date_start: "2011-01-01 00:00:00", date_end: "2011-12-31 23:59:59" });
  await box("All day").check();
  await box("All day").uncheck();
  assert.equal(await box("Starts").inputValue(), "2010-12-31");
  await box("All day").check();
  await save();
  await edit("eve", { tz: "Pacific/Honolulu", date_end: "2010-12-31 23:59:59" });
  await box("All day").check();
  await save();
  const [year, eve] = [await read("year"), await read("eve")];
  assert.deepEqual([year.date_start, year.date_end, eve.date_end].map((time) => time.slice(0, 10)), ["2011-01-01", "2011-12-31", "2010-12-31"]);
});

test("a change that opens a scheduled workspace again says so", async () => {
  await edit("planned");
  await enter("plan");
  await box("Subtitle").fill("One");
  await save("Save in the workspace");
  await site.api("POST", "workspaces/plan/publish", { at: "2090-01-01T17:00:00Z" });
  await box("Subtitle").fill("Two");
  await save("Save in the workspace");
  await sees("It will not be published until it is scheduled anew");
  await site.api("POST", "workspaces/plan/publish", { at: "2090-01-01T17:00:00Z" });
  await page.reload();
  await sees(/scheduled for Jan 1, 2090, 12:00\sPM/, page.locator("#workspace"));
  await box("Drop a file, or choose one").setInputFiles(picture("late.png"));
  await sees("The workspace is open again");
  await site.api("POST", "workspaces/plan/submit", {});
  await page.reload();
  await sees("It is submitted", page.locator("#workspace"));
  await leave();
});

test("a failed upload outlasts a save, and is then tried again", async () => {
  await edit("retried");
  await page.route("**/api/v1/media", (route) => route.abort(), { times: 1 });
  await box("Drop a file, or choose one").setInputFiles(picture("Quay.png"));
  await sees("Quay.png: The connection was lost");
  await box("Subtitle").fill("Saved meanwhile");
  await save();
  await press("Try again");
  await page.getByRole("region", { name: "Pictures" }).getByRole("link", { name: "Quay" }).waitFor();
  assert.equal(await page.getByRole("button", { name: "Try again" }).count(), 0);
});

test("taking both leaves a title on one line, and is not offered for an address", async () => {
  await edit("both");
  await box("Title").fill("Mine");
  await box("Website").fill("https://example.org/mine");
  await site.api("PATCH", "resources/both", { title: "Theirs", website: "https://example.org/theirs" });
  await press("Save");
  await dialog.getByRole("button", { name: "Take both" }).click();
  await press("Save together");
  await sees(/^Saved, together/);
  assert.equal((await read("both")).title, "Theirs Mine");
});

test("unsaved changes to a schema outlast a reload, and do not overwrite someone else's", async () => {
  const { id } = await site.api("POST", "resources", { name: "coin", category: "category", title: "Coin" });
  const names = async () => (await site.api("GET", "categories/coin/schema")).fields.map(({ name }) => name);
  await visit(`/categories/${id}`);
  await press("Add a field");
  await box("Name").fill("mint");
  await page.reload();
  await sees("changes that you have not saved");
  await save();
  assert.deepEqual([await names(), await page.getByText("changes that you have not saved").count()], [["mint"], 0]);
  await press("Remove");
  await site.api("PUT", "categories/coin/schema", { fields: [{ name: "metal", type: "text" }] });
  await page.reload();
  await press("Save");
  await sees("someone has changed this category");
  await press("Discard them");
  assert.deepEqual([await box("Name").inputValue(), await names()], ["metal", ["metal"]]);
});

test("a picture that is left out of text search can be embedded", async () => {
  await edit("sketched");
  await press("Embed media");
  await box("Media to embed").fill("sketch");
  await page.getByRole("option", { name: "A sketch" }).first().waitFor();
});

test("a diff shows times in the editor's zone, and moves no day", async () => {
  const { id } = await site.api("POST", "resources", { category: "article", title: "Timed" });
  await site.api("PATCH", `resources/${id}`, { publication_end: "2088-01-01T17:00:00Z", date_is_all_day: true, date_start: "2031-05-04" });
  await visit(`/resources/${id}/history`);
  for (const shown of [/no endJan 1, 2088, 12:00\sPM EST/, /May 4, 2031, 12:00\sAM UTC/]) await sees(shown, page.locator(".commit").first());
});

test("replacing the file is not taken for someone else's change", async () => {
  const { id } = await site.api("POST", "media", { url: `data:image/png;base64,${PIXEL}` });
  await visit(`/resources/${id}`);
  await box("Subtitle").fill("Mine");
  await box("Replace the file").setInputFiles({ name: "mine.txt", mimeType: "text/plain", buffer: Buffer.from("Mine") });
  await sees("mine.txt is attached");
  await save();
  assert.equal((await read(id)).subtitle, "Mine");
});

test("a resource that was deleted meanwhile is restored from its form, and then saved", async () => {
  await edit("gone");
  await box("Subtitle").fill("Still here");
  await site.api("DELETE", "resources/gone");
  await press("Save");
  await sees("Restore it from the trash");
  await press("Restore it");
  await sees(/^Restored$/);
  await save();
  assert.equal((await read("gone")).subtitle, "Still here");
});

test("a new workspace is refused for its title, and never for its name", async () => {
  await site.api("POST", "workspaces", { name: "autumn", title: "Autumn" });
  await visit("/workspaces");
  await press("New workspace");
  await box("Title", dialog).fill("Autumn");
  await press("Create");
  await sees("An open workspace has that title already", dialog);
  await box("Title", dialog).fill("Autumn!");
  await press("Create");
  await sees("You are in the workspace Autumn!");
  await leave();
});

test("a historical date that cannot be read says so once", async () => {
  await visit("/resources/temeraire");
  const faults = page.getByText("is not a date such as").filter({ visible: true });
  await box("Date").fill("whenever");
  await faults.waitFor();
  await press("Save");
  await sees("Not saved. See the marked fields");
  assert.equal(await faults.count(), 1);
  await box("Date").fill("1839");
  await sees("Read as 1839");
  assert.equal(await faults.count(), 0);
});

test("a build without npm edits bodies as HTML source", async () => {
  await page.route("**/admin/files/prose.js", (route) => route.fulfill({ path: "../../crates/server/console/prose.js" }));
  await edit("plain", { body: "<p>Old</p>" });
  await sees("built without npm");
  await box("Body").fill(`${await box("Body").inputValue()}<p>New</p>`);
  await save();
  assert.equal((await read("plain")).body, "<p>Old</p><p>New</p>");
});
