// The controls of a form follow the schema, and its times are the editor's.

import assert from "node:assert/strict";
import { test } from "node:test";
import { editorAtWork } from "./console-support.js";

const { site, page, visit, press, box, sees, read, save, edit } = await editorAtWork();

test("a translation into the site's language leaves the other texts in theirs", async () => {
  await edit("dutch", { language: ["nl"], title: "Eb", body: "<p>Laag</p>" });
  await page.getByRole("link", { name: "English" }).click();
  await box("Title").fill("Ebb");
  await save();
  const { title, body } = await read("dutch");
  assert.deepEqual([title.tr, body.tr], [{ en: "Ebb", nl: "Eb" }, { nl: "<p>Laag</p>" }]);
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

test("a picture that is left out of text search can be embedded", async () => {
  await edit("sketched");
  await press("Embed media");
  await box("Media to embed").fill("sketch");
  await page.getByRole("option", { name: "A sketch" }).first().waitFor();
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
