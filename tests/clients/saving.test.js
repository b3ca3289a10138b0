// Work is never lost: not to a reload, a cut, an upload or someone else's save.

import assert from "node:assert/strict";
import { test } from "node:test";
import { joinTexts } from "../../crates/server/console/merge.js";
import { PIXEL, editorAtWork, picture, tools } from "./console-support.js";

const { site, page, dialog, visit, press, box, sees, read, save, edit } = await editorAtWork();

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
