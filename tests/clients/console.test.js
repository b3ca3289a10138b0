import assert from "node:assert/strict";
import axe from "axe-core";
import { after, afterEach, test } from "node:test";
import { PIXEL, signedIn as signIn, tools } from "./console-support.js";
import { launch, serve } from "./support.js";

const [site, empty, browser] = await Promise.all([serve({}, "--demo", "--webhooks-allow-private"), serve({}), launch()]);
after(() => Promise.all([site.stop(), empty.stop(), browser.close()]));

const signedIn = (server, ...login) => signIn(browser, server, {}, ...login);
const page = await signedIn(site);
afterEach(() => assert.deepEqual(page.faults.splice(0), []));

const { visit, press, box, sees, dialog, read, save } = tools(site, page);
const objects = async (name, predicate) => (await read(name, `/o/${predicate}`)).items.map((item) => item.name);

test("an empty site says what to do, and signing out ends the session", async () => {
  const other = await signedIn(empty);
  await press("Write an article", other);
  await box("Title", other).fill("First");
  await press("Create", other);
  await other.getByRole("heading", { name: "First" }).waitFor();
  await press("Sign out", other);
  await other.getByRole("heading", { name: "Sign in" }).waitFor();
  assert.deepEqual(other.faults, []);
});

test("a search narrows as it is typed, lives in the address, and can be saved", async () => {
  await page.getByRole("searchbox").pressSequentially("turner");
  await page.waitForURL(/text=turner$/);
  await page.getByRole("link", { name: "Painting 2", exact: true }).click();
  await sees("2 results");
  await page.reload();
  await sees("2 results");
  assert.equal(await page.getByRole("searchbox").inputValue(), "turner");
  await press("Save search");
  await box("Title").fill("Turners");
  await press("Save", dialog);
  await sees("2 results", page.getByRole("region", { name: "Query" }));
  await box("Terms").fill("cat=print");
  await sees("The Great Wave", page.getByRole("region", { name: "Query" }));
  await save();
});

test("an edit saves what was typed and no more, and text stays text", async () => {
  const markup = '<img src=x onerror="alert(1)">';
  await site.api("POST", "resources", { name: "note", category: "article", title: "Note", tide: 1.5, date_start: "1831-05-04T10:20:30Z" });
  await visit("/resources/note");
  await box("Title").fill(markup);
  await box("Body").click();
  await page.keyboard.type("Low ");
  await press("Bold");
  await page.keyboard.type("tide");
  await press("Add a translation");
  await box("Language code").fill("nl");
  await press("Add", dialog);
  await box("Title").fill("Eb");
  await box("tide").fill("2.5");
  await press("Add a property");
  await box("Name", dialog).fill("port");
  await press("Add", dialog);
  await page.keyboard.type("Skagen");
  await box("Published").check();
  await box("Ends").fill("1831-05-05");
  await box("Ends, time").fill("12:00");
  await box("Content group").selectOption({ label: "Members' content" });
  await box("Reason").fill("Één tabel");
  await save();
  const note = await read("note");
  assert.deepEqual([note.title.tr, note.tide, note.port, note.is_published], [{ en: markup, nl: "Eb" }, 2.5, "Skagen", true]);
  assert.match(note.body, /^<p>Low(&nbsp;| )<b>tide<\/b><\/p>$/);
  assert.deepEqual([note.date_start, note.date_end, note.content_group_id], ["1831-05-04T10:20:30Z", "1831-05-05T12:00:00Z", (await read("user_content")).id]);
  await page.getByRole("link", { name: "History" }).click();
  await sees("Één tabel");
  assert.equal(await page.getByRole("heading", { level: 1 }).textContent(), markup);
});

test("connections are found by typing, and reordered by keyboard and by dragging", async () => {
  await visit("/resources/note");
  await box("Predicate").selectOption("author");
  for (const name of ["Turner", "Monet", "Hokusai"]) {
    await box("Connect to").fill(name);
    await page.getByRole("option", { name }).waitFor();
    assert.equal(await page.getByRole("listbox", { name: "Suggestions" }).getByRole("option").count(), 1, "only people are offered");
    await page.keyboard.press("Enter");
    await sees(name, page.getByRole("region", { name: "Author" }));
  }
  await page.getByRole("button", { name: /Move .*Hokusai up/ }).focus();
  for (const place of [2, 1]) {
    await page.keyboard.press("Enter");
    await sees(`is now number ${place}`);
  }
  assert.deepEqual(await objects("note", "author"), ["hokusai", "turner", "monet"]);
  const rows = page.getByRole("region", { name: "Author" }).getByRole("listitem");
  await rows.first().dragTo(rows.last());
  await sees("is now number 3");
  await page.getByRole("button", { name: /Disconnect .*Monet/ }).click();
  await rows.nth(2).waitFor({ state: "detached" });
  assert.deepEqual(await objects("note", "author"), ["turner", "hokusai"]);
  await page.getByRole("link", { name: "Graph" }).click();
  await page.getByRole("link", { name: /Hokusai/ }).click();
  await page.getByRole("heading", { name: /Hokusai/ }).waitFor();
});

test("a dropped file becomes a depiction, and can be embedded", async () => {
  await visit("/resources/note");
  const dataTransfer = await page.evaluateHandle((pixel) => {
    const transfer = new DataTransfer();
    transfer.items.add(new File([Uint8Array.from(atob(pixel), (c) => c.charCodeAt(0))], "Pier.png"));
    return transfer;
  }, PIXEL);
  await page.getByText("Drop a file").dispatchEvent("drop", { dataTransfer });
  await sees("Pier.png is attached");
  const [{ id }] = (await read("note", "/o/depiction")).items;
  await press("Embed media");
  await box("Media to embed").fill("pier");
  await page.getByRole("option", { name: "Pier" }).click();
  await press("Embed", dialog);
  await save();
  await box("Body").press("End");
  await page.keyboard.type("!");
  await save();
  assert.match((await read("note")).body, new RegExp(`<!-- z-media ${id} \\{"size":"medium"\\} -->`));
});

test("when another saved first, neither's typing is lost", async () => {
  await site.api("POST", "resources", { name: "shared", category: "text", title: "Old", summary: "The old quay" });
  await visit("/resources/shared");
  await box("Summary").fill("The new quay");
  await box("Subtitle").fill("Mine");
  await site.api("PATCH", "resources/shared", { title: "Theirs", summary: "The old pier" });
  await press("Save");
  await sees("Someone else saved first");
  assert.deepEqual(await dialog.locator("ins").allTextContents(), ["pier", "new", "Theirs"]);
  await press("Take both");
  await press("Save together");
  await sees(/^Saved, together/);
  assert.match(page.faults.splice(0).join(), /^Failed to load resource: .* 412 \(Precondition Failed\)$/);
  const { title, subtitle, summary } = await read("shared");
  assert.deepEqual([title, subtitle, summary], ["Theirs", "Mine", "The old pier\nThe new quay"]);
});

test("the past can be seen, and gone back to", async () => {
  await page.getByRole("link", { name: "History" }).click();
  await page.locator(".commit").last().getByRole("link", { name: "View" }).click();
  await page.getByRole("heading", { name: "Old", exact: true }).waitFor();
  assert.ok(await box("Title").isDisabled());
  await press("Revert to this");
  await dialog.locator("del", { hasText: /^Theirs$/ }).waitFor();
  await press("Revert", dialog);
  await sees(/^Reverted$/);
  assert.equal((await read("shared")).summary, "The old quay");
  await visit("?text=ways");
  await press("Rewind");
  await sees("Five ways to paint water");
  await box("Commit").fill("1");
  await sees("Nothing was found");
  await press("Back to now");
  await sees("Five ways to paint water");
});

test("what is deleted comes back from the trash, or is erased after a confirmation", async () => {
  for (const verb of ["Restore", "Erase"]) {
    await visit("/resources/shared");
    await press("Delete");
    await press("Delete", dialog);
    await page.getByRole("heading", { name: "Trash" }).waitFor();
    await box("Search the trash").fill("nonesuch");
    await sees("Nothing was found");
    await box("Search the trash").fill("OLD");
    await press(verb);
    if (verb === "Restore") await sees(/^Restored$/);
  }
  await box("Type ERASE to confirm").fill("ERASE");
  await press("Erase for good");
  await sees("The trash is empty");
});

test("the audit log is live, filters, undoes and verifies", async () => {
  await visit("/audit");
  await box("What").selectOption("resource_updated");
  await page.waitForURL(/type=/);
  await page.locator("main[aria-busy=false]").getByText("Live", { exact: true }).waitFor();
  await site.api("PATCH", "resources/temeraire", { subtitle: "Vandalised" });
  await press("Undo", page.locator(".commit", { hasText: "Vandalised" }));
  await press("Undo", dialog);
  await page.locator("del", { hasText: "Vandalised" }).waitFor();
  assert.equal((await read("temeraire")).subtitle, undefined);
  await press("Verify the chain");
  await sees("The chain holds");
});

test("a projection is rebuilt", async () => {
  await visit("/projections");
  await press("Rebuild search");
  await sees("The search projection is rebuilt");
});

test("an import is previewed first, and names its bad lines", async () => {
  await visit("/import");
  await box("Files").setInputFiles({ name: "crew.csv", mimeType: "text/csv", buffer: Buffer.from("name,date_start,no.\ncrew,04/05/1931,12\n") });
  await box("Category of rows that name none").selectOption("person");
  await press("Preview");
  await sees("crew.csv:2");
  await sees("“Date order”");
  await page.getByText("If the file leaves something open").click();
  await box("Date order").selectOption("dmy");
  await press("Preview");
  await sees("nothing is written yet");
  await sees("1931-05-04T00:00:00Z");
  await box("Type of no.").selectOption("text");
  await box("Store no. as").fill("berth");
  await page.keyboard.press("Tab");
  await page.getByRole("cell", { name: "berth", exact: true }).first().waitFor();
  assert.equal(await box("Type of no.").inputValue(), "text", "a new name leaves the chosen type");
  await assert.rejects(read("crew"));
  await press("Import");
  await sees("See the content");
  const { date_start, berth } = await read("crew");
  assert.deepEqual([date_start, berth], ["1931-05-04T00:00:00Z", "12"]);
});

test("categories, predicates, tokens, rules, webhooks and users are made", async () => {
  const create = async (path, opener, fields, verb, more) => {
    await visit(path);
    await press(opener);
    for (const [label, value] of Object.entries(fields)) await box(label, dialog).fill(value);
    await more?.();
    await press(verb, dialog);
    await page.getByRole("dialog", { name: opener }).waitFor({ state: "detached" });
  };
  await create("/categories", "New category", { Title: "Sea chart" }, "Create", () => box("Parent").selectOption("artifact"));
  await create("/predicates", "New predicate", { Title: "Shows" }, "Create");
  await box("From", page.getByRole("region", { name: "Meant for" })).selectOption("sea_chart");
  await save();
  assert.deepEqual([(await read("sea_chart")).parent, (await read("shows")).subject_categories], ["artifact", ["sea_chart"]]);
  await create("/tokens", "New token", { Label: "Robot" }, "Create");
  assert.match(await dialog.getByRole("textbox").inputValue(), /^annal_/);
  await press("Done");
  await press("Revoke", page.getByRole("row", { name: "Robot" }));
  await press("Revoke", dialog);
  await page.getByRole("row", { name: "Robot" }).waitFor({ state: "detached" });
  await create("/rules", "New rule", {}, "Add", () => box("View").check().then(() => box("Category").selectOption("sea_chart")));
  await sees("sea chart");
  await create("/webhooks", "New webhook", { URL: `${empty.url}/hook` }, "Save", () => box("resource erased").check());
  await press("Done");
  await press("Pause");
  await sees("paused");
  await site.api("PATCH", "webhooks/1", { url: `${empty.url}/moved` });
  await sees("/moved");
  await create("/users", "New user", { Username: "ed", "New password": "long enough" }, "Create");

  const editor = await signedIn(site, "ed", "long enough");
  assert.equal(await editor.getByRole("link", { name: "Audit log" }).count(), 0);
  await editor.getByRole("link", { name: /Temeraire/ }).first().click();
  await box("Subtitle", editor).fill("By Ed");
  await press("Save", editor);
  await sees(/^Saved$/, editor);
  await editor.getByRole("link", { name: "History" }).click();
  await editor.locator(".commit").last().getByRole("link", { name: "View" }).click();
  await editor.getByRole("button", { name: "Revert to this" }).waitFor();
  assert.deepEqual(editor.faults, []);
});

test("groups are made, and a rule for one without a name shows its title", async () => {
  await visit("/groups");
  await press("New user group");
  await box("Title", dialog).fill("Guides");
  await press("Create", dialog);
  await page.getByRole("row", { name: "Guides members" }).waitFor();
  const { id } = await site.api("POST", "resources", { category: "acl_user_group", title: "Nameless" });
  await site.api("POST", "access-rules", { user_group: id, actions: ["view"] });
  for (const path of ["/rules", "/audit?type=rule_added"]) {
    await visit(path);
    await sees("Nameless");
  }
});

test("an administrator invites, sees what someone may do, and suspends them", async () => {
  await visit("/users");
  await press("Invite someone");
  await box("Email").fill("ida@example.org");
  await press("Invite", dialog);
  assert.match(await page.getByRole("dialog", { name: "Pass this invitation on" }).getByRole("textbox").inputValue(), /\/admin\/invitation/);
  await press("Done");
  await press("Withdraw");
  await page.getByText("ida@example.org").waitFor({ state: "detached" });
  await page.getByRole("row", { name: "ed ed editors" }).getByRole("link").click();
  await page.getByRole("row", { name: /^painting \d+ All All All All/ }).waitFor();
  await press("Reset link");
  assert.match(await dialog.getByRole("textbox").inputValue(), /\/admin\/welcome/);
  await press("Done");
  await press("End");
  await sees("There are no sessions");
  await press("Suspend");
  await sees("Suspended");
  await page.getByRole("link", { name: "My account" }).click();
  await sees("This one");
  await page.getByRole("link", { name: "Set up a second factor" }).click();
  await page.getByRole("heading", { name: "Set up a second factor" }).waitFor();
});

test("titles break between words, and no button is cut off or covered", async () => {
  for (const width of [1300, 390]) {
    await page.setViewportSize({ width, height: 800 });
    await visit("?cat=painting");
    const lines = await page.getByRole("link", { name: "Impression, Sunrise" }).evaluate((link) => {
      const range = new Range();
      range.setStart(link.firstChild, 0);
      range.setEnd(link.firstChild, "Impression,".length);
      return range.getClientRects().length;
    });
    const [title, status] = await Promise.all(["Title", "Status"].map((name) => page.getByRole("columnheader", { name }).boundingBox()));
    assert.deepEqual([lines, title.width > 2 * status.width], [1, true], `at ${width}`);
    await visit("/rules");
    assert.ok(await page.locator(".table").evaluate((table) => table.scrollWidth <= table.clientWidth), `at ${width}`);
    await visit("/resources/temeraire");
    await box("Date").fill("whenever");
    await press("Save");
    const note = await page.locator(".toast.bad").boundingBox();
    await page.evaluate(() => scrollTo(0, document.querySelector("form").getBoundingClientRect().bottom + scrollY - innerHeight + 48));
    assert.ok(note.y + note.height < (await page.locator(".savebar").boundingBox()).y, `at ${width}`);
    await box("Date").fill((await read("temeraire")).made);
  }
  assert.ok(page.faults.splice(0).every((fault) => fault.includes("Failed to load resource")));
});

test("every screen fits a phone, and axe finds nothing serious in light or dark", async () => {
  await page.setViewportSize({ width: 360, height: 700 });
  const { id } = await read("note");
  await site.api("POST", "workspaces", { name: "spring" });
  await site.api("PATCH", "resources/note?workspace=spring", { summary: "Staged" });
  const lists = "?cat=painting ?as_of=3 /trash /audit /categories /predicates /users /groups /tokens /rules /webhooks /import /projections /account /workspaces";
  const details = ["/users/1", "/categories/painting", "/workspaces/spring", "/changes?from=3", "/resources/temeraire", ...["", "/history", "/graph"].map((tab) => `/resources/${id}${tab}`)];
  for (const path of [...lists.split(" "), ...details]) {
    await visit(path);
    await page.locator("main[aria-busy=false]").waitFor();
    await page.evaluate(axe.source);
    for (const colorScheme of ["light", "dark"]) {
      await page.emulateMedia({ colorScheme });
      const found = await page.evaluate(async (options) => {
        const { violations } = await window.axe.run(options);
        const serious = violations.filter(({ impact }) => ["serious", "critical"].includes(impact));
        return { width: document.documentElement.scrollWidth, isShown: !document.title.includes("cannot be shown"), faults: serious.map(({ id, nodes }) => `${id}: ${nodes[0].html}`) };
      }, { preload: false, resultTypes: ["violations"], ...(colorScheme === "dark" && { runOnly: ["color-contrast"] }) });
      assert.deepEqual(found, { width: 360, isShown: true, faults: [] }, `${path} ${colorScheme}: ${JSON.stringify(found)}`);
    }
  }
});
