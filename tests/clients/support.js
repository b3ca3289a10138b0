import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, dirname, join } from "node:path";
import { chromium } from "playwright-core";

/** A server on a scratch folder with these files. */
export async function serve(files, ...flags) {
  const data = mkdtempSync(join(tmpdir(), "annal-"));
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(dirname(join(data, name)), { recursive: true });
    writeFileSync(join(data, name), text);
  }
  const annal = (...words) => execFileSync(process.env.ANNAL_BIN, [...words, "--data", data], { encoding: "utf8" }).trim();
  let child;
  const site = {
    annal,
    data,
    url: "http://127.0.0.1:0",
    async start() {
      child = spawn(process.env.ANNAL_BIN, ["serve", "--data", data, ...(flags.includes("--listen") ? [] : ["--listen", new URL(site.url).host]), ...flags], { stdio: ["ignore", "pipe", "inherit"] });
      for (site.greeting = ""; !site.greeting.includes("To write"); ) site.greeting += await once(child.stdout, "data");
      site.url = site.greeting.match(/https?:\S+/)[0];
    },
    kill: () => (child.kill("SIGKILL"), once(child, "exit")),
    stop: () => site.kill().then(() => rmSync(data, { recursive: true })),
    async api(method, path, body) {
      const headers = { Authorization: `Bearer ${site.token}`, Connection: "close" };
      const response = await fetch(`${site.url}/api/v1/${path}`, { method, headers, body: JSON.stringify(body) });
      if (!response.ok) throw new Error(await response.text());
      return response.status === 204 ? undefined : response.json();
    },
  };
  await site.start();
  site.token = annal("token", "create", "--user", "administrator");
  return site;
}

export function launch() {
  const found = process.env.PATH.split(delimiter).map((folder) => join(folder, "chromium")).find(existsSync);
  if (!(process.env.CHROMIUM ?? found)) throw new Error("chromium is not on the PATH, and CHROMIUM is not set");
  return chromium.launch({ executablePath: process.env.CHROMIUM ?? found, args: ["--disable-quic"] });
}

/** A window of its own. `faults` gathers its errors, those of the security policy too. */
export async function watched(browser, options) {
  const page = await (await browser.newContext(options)).newPage();
  page.faults = [];
  page.on("pageerror", (error) => page.faults.push(error.message));
  page.on("console", (line) => line.type() === "error" && !line.location().url.endsWith("favicon.ico") && page.faults.push(line.text()));
  return page;
}

/** The same, on a page that will be live. */
export async function visit(browser, url) {
  const page = await watched(browser);
  page.shows = (selector, text) => page.locator(selector).getByText(text, { exact: true }).or(page.locator(`${selector}:text-is("${text}")`)).first().waitFor();
  page.isLive = () => page.locator("html[data-live=connected]").waitFor({ state: "attached" });
  await page.goto(url);
  return page;
}

/** Visits a page, and waits until it is live. */
export async function open(browser, url) {
  const page = await visit(browser, url);
  await page.isLive();
  return page;
}
