// Drafts are made, reviewed and published.

import assert from "node:assert/strict";
import { test } from "node:test";
import { editorAtWork, picture, signedIn, tools } from "./console-support.js";

const { site, browser, page, dialog, visit, press, box, sees, read, save, holdUploads, edit } = await editorAtWork();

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
