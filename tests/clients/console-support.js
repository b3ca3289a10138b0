import assert from "node:assert/strict";
import { after, afterEach } from "node:test";
import { launch, serve, watched } from "./support.js";

export const PIXEL = "iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAYAAAAfFcSJAAAADUlEQVR42mP8z8BQDwAEhQGAhKmMIQAAAABJRU5ErkJggg==";
export const picture = (name) => ({ name, mimeType: "image/png", buffer: Buffer.from(PIXEL, "base64") });

/** A window with these options, on the console. */
export async function signedIn(browser, server, options, username = "admin", password = "long enough") {
  if (username === "admin") await (server.welcomed ??= fetch(server.greeting.match(/Sign in: +(\S+)/)[1], { method: "POST", body: new URLSearchParams({ password }), redirect: "manual" }));
  const page = await watched(browser, options);
  page.setDefaultTimeout(Number(process.env.ANNAL_TEST_PATIENCE ?? 60_000));
  await page.goto(`${server.url}/admin`);
  await page.getByLabel("Username").fill(username);
  await page.getByLabel("Password").fill(password);
  await page.keyboard.press("Enter");
  await page.getByRole("heading", { name: "Content", level: 1 }).waitFor();
  return page;
}

export function tools(site, page) {
  const press = (name, within = page) => within.getByRole("button", { name, exact: true }).first().click();
  const sees = (text, within = page) => within.getByText(text).first().waitFor();
  return {
    press,
    sees,
    dialog: page.getByRole("dialog"),
    visit: (path) => page.goto(`${site.url}/admin${path}`),
    box: (name, within = page) => within.getByLabel(name, { exact: true }),
    read: (name, query = "") => site.api("GET", `resources/${name}${query}`),
    /** Keeps the page's uploads from starting, until what this gives is called. */
    async holdUploads() {
      await page.evaluate(() => {
        const { send } = XMLHttpRequest.prototype;
        const released = new Promise((resolve) => (window.releaseUploads = resolve));
        XMLHttpRequest.prototype.send = function (body) {
          released.then(() => send.call(this, body));
        };
      });
      return () => page.evaluate(() => window.releaseUploads());
    },
    async save(label = "Save") {
      await page.locator("#toasts").evaluate((toasts) => toasts.replaceChildren());
      await press(label);
      await sees(/^Saved$/);
    },
  };
}

/** The demo's console in New York, for all tests of a file. A script's error fails the test in which it comes. */
export async function editorAtWork() {
  const [site, browser] = await Promise.all([serve({}, "--demo"), launch()]);
  after(() => Promise.all([site.stop(), browser.close()]));
  const page = await signedIn(browser, site, { timezoneId: "America/New_York" });
  page.on("dialog", (question) => question.accept());
  afterEach(() => assert.deepEqual(page.faults.splice(0).filter((fault) => !fault.includes("Failed to load resource")), []));
  const own = tools(site, page);
  async function edit(name, more) {
    await site.api("POST", "resources", { name, category: "article", title: name, is_published: true, ...more });
    await own.visit(`/resources/${name}`);
  }
  return { site, browser, page, edit, ...own };
}
