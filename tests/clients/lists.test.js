// Lists with their facets and bulk edits, and the lists of changes.

import assert from "node:assert/strict";
import { test } from "node:test";
import { PIXEL, editorAtWork } from "./console-support.js";

const { site, page, dialog, visit, press, box, sees, read, edit } = await editorAtWork();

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
  await site.api("POST", "resources", { name: "old", category: "article", title: "old", is_published: true });
  await visit("/audit");
  await sees(/^Live$/);
  await site.kill();
  await sees("Reconnecting");
  await site.start();
  await site.api("DELETE", "resources/old");
  await page.locator(".commit").first().getByText("Deleted old").waitFor();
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

test("a diff shows times in the editor's zone, and moves no day", async () => {
  const { id } = await site.api("POST", "resources", { category: "article", title: "Timed" });
  await site.api("PATCH", `resources/${id}`, { publication_end: "2088-01-01T17:00:00Z", date_is_all_day: true, date_start: "2031-05-04" });
  await visit(`/resources/${id}/history`);
  for (const shown of [/no endJan 1, 2088, 12:00\sPM EST/, /May 4, 2031, 12:00\sAM UTC/]) await sees(shown, page.locator(".commit").first());
});
