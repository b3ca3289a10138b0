// The editor of bodies, in Chromium and in Firefox.

import assert from "node:assert/strict";
import { after, test } from "node:test";
import { firefox } from "playwright-core";
import { PIXEL, signedIn, tools } from "./console-support.js";
import { launch, serve } from "./support.js";

const site = await serve({}, "--demo");
after(() => site.stop());

const WORD = `<html><head><style>p { margin: 0 }</style></head><body><!--StartFragment--><h2><span lang=EN-GB>Tides</span></h2>
  <p class=MsoNormal style='margin:0'><b>High</b><span style='font-family:Calibri'> water<o:p></o:p></span></p><p class=MsoNormal><o:p>&nbsp;</o:p></p>
  ${[[1, "1.", "Ebb"], [2, "·", "Slack"], [1, "2.", "Flood"]].map(([level, sign, text]) => `<p class=MsoListParagraph style='mso-list:l0 level${level} lfo1'><![if !supportLists]><span style='mso-list:Ignore'>${sign}<span>&nbsp; </span></span><![endif]>${text}</p>`).join("\n")}
  </body></html>`;
const noteLink = (to, name) => `<a href="#_${to}" name="_${name}" title=""><span class=MsoFootnoteReference><![if !supportFootnotes]>[1]<![endif]></span></a>`;
const WORD_NOTES = `<p class=MsoNormal>Ebb${noteLink("ftn1", "ftnref1")} and flood${noteLink("ftn2", "ftnref2")}</p>
  <div style='mso-element:footnote-list'><![if !supportFootnotes]><br clear=all><hr align=left size=1 width="33%"><![endif]>
  <div style='mso-element:footnote' id=ftn1><p class=MsoFootnoteText>${noteLink("ftnref1", "ftn1")} Twice\na day.</p><p>See <a href="https://example.org/">this</a></p></div></div>`;
const DOCS = `<b style="font-weight:normal" id="docs-internal-guid-1"><p dir="ltr" style="line-height:1.38"><span style="font-weight:700">Bold</span><span style="font-weight:400"> and </span><a href="https://example.org/"><span style="font-style:italic;color:#15c">linked</span></a></p></b>`;
const FOREIGN = `<p class="lead" lang="nl">An <abbr title="Royal Academy">RA</abbr> <strong>show</strong><!-- more --></p>
<dl><dt>Oil</dt><dd>on canvas</dd></dl>
<table><caption>Sizes</caption><tbody><tr><td>1</td></tr></tbody></table>
<div class="box"><p>Boxed</p></div>
<figure class="wide"><img src="/lib/x.png" alt="X" width="3"><figcaption>An <em>X</em></figcaption></figure>
<ul><li><p>Loose</p></li></ul>
<p>Last</p>`;

// Playwright is held at a version that sends only commands which Debian's Firefox knows.
for (const [name, start] of [["chromium", launch], ["firefox", () => firefox.launch({ channel: "moz-firefox", executablePath: process.env.FIREFOX ?? "/usr/bin/firefox-esr" })]]) {
  test(name, async (group) => {
    const browser = await start();
    group.after(() => browser.close());
    const page = await signedIn(browser, site);
    const { visit, press, box, dialog, read, save, sees, holdUploads } = tools(site, page);
    const type = (text) => page.keyboard.type(text);
    const key = (keys) => page.keyboard.press(keys);
    /** Opens a new article with this body, and gives what reads it back. */
    async function edit(body, more) {
      const { id } = await site.api("POST", "resources", { category: "article", title: "Text", body, ...more });
      await visit(`/resources/${id}`);
      await box("Body").focus();
      return async () => (await read(id)).body;
    }
    const paste = (html) =>
      box("Body").evaluate((area, html) => {
        const event = new Event("paste", { bubbles: true, cancelable: true });
        area.dispatchEvent(Object.assign(event, { clipboardData: { files: [], types: ["text/html"], getData: (kind) => (kind === "text/html" ? html : "") } }));
      }, html);
    const pastePictures = (...names) =>
      box("Body").evaluate((area, [names, pixel]) => {
        const files = names.map((name) => new File([Uint8Array.from(atob(pixel), (sign) => sign.charCodeAt(0))], name));
        area.dispatchEvent(Object.assign(new Event("paste", { bubbles: true, cancelable: true }), { clipboardData: { files, types: ["Files"], getData: () => "" } }));
      }, [names, PIXEL]);

    await group.test("pasting keeps the structure and drops the looks", async () => {
      for (const [html, wanted] of [
        [WORD, "<h2>Tides</h2><p><b>High</b> water</p><ol><li>Ebb<ul><li>Slack</li></ul></li><li>Flood</li></ol>"],
        [WORD_NOTES, '<p>Ebb<sup class="footnote"><a href="#note-1">1</a></sup> and flood[1]</p><ol class="footnotes"><li id="note-1">Twice a day. See this (https://example.org/)</li></ol>'],
        [DOCS, '<p><b>Bold</b> and <a href="https://example.org/"><i>linked</i></a></p>'],
      ]) {
        const body = await edit();
        await paste(html);
        await save();
        assert.equal(await body(), wanted);
      }
    });

    await group.test("a body that it did not write loses nothing", async () => {
      const body = await edit(FOREIGN);
      const before = await body();
      await type("New. ");
      await save();
      assert.equal(await body(), before.replace("An <abbr", "New. An <abbr").replace("</p>\n<dl>", "</p><dl>"));
    });

    await group.test("a table whose head the editor cannot hold is not opened", async () => {
      const body = await edit("<table><thead><tr><td>Year</td></tr></thead><tbody><tr><td>1839</td></tr></tbody></table><table><thead><tr><th>Title</th></tr></thead><tbody><tr><td>Eb</td></tr></tbody></table>");
      const before = await body();
      await box("Body").getByRole("cell", { name: "Eb" }).click();
      await key("End");
      await type("b");
      await save();
      assert.deepEqual([await box("Body").locator("table").count(), await body()], [1, before.replace("Eb", "Ebb")]);
    });

    await group.test("writing goes on after a save, and what came before it can be undone", async () => {
      const body = await edit("<p>One</p><p>Two</p>");
      await box("Body").getByText("Two").click();
      await key("End");
      await type(" ships");
      await key("Control+s");
      await sees(/^Saved$/);
      await type(" sail");
      await save();
      assert.equal(await body(), "<p>One</p><p>Two ships sail</p>");
      await press("Undo typing");
      await press("Undo typing");
      await save();
      assert.equal(await body(), "<p>One</p><p>Two</p>");
    });

    await group.test("links are made, changed and removed, and typing is undone", async () => {
      const body = await edit("<p>Ship</p>");
      await key("Control+a");
      await press("Link");
      await box("Address").fill("example.org/ship");
      await press("Set the link");
      await save();
      assert.equal(await body(), '<p><a href="https://example.org/ship">Ship</a></p>');
      await press("Link");
      assert.equal(await box("Address").inputValue(), "https://example.org/ship");
      await box("Link to").fill("Fighting Temeraire");
      await page.getByRole("option", { name: "The Fighting Temeraire" }).first().click();
      await save();
      assert.match(await body(), /^<p><a href="\/id\/\d+">Ship<\/a><\/p>$/);
      await press("Link");
      await press("Remove the link");
      await press("Heading H2");
      await press("Undo typing");
      await press("Redo typing");
      await save();
      assert.equal(await body(), "<h2>Ship</h2>");
    });

    await group.test("pasted pictures go where they were pasted, whatever happens while they upload", async () => {
      const language = (name) => page.getByRole("link", { name }).click();
      const more = () => box("Body").focus().then(() => type("more "));
      const meanwhile = {
        typing: more,
        "another language": () => language("Dutch").then(() => language("English")).then(more),
        "a save": () => save().then(more),
        "a save in another language": () => more().then(() => language("Dutch")).then(() => save()),
        "the source": () => press("HTML").then(() => box("Body as HTML").fill("<p>Some more ships</p>")),
      };
      for (const [what, act] of Object.entries(meanwhile)) {
        const body = await edit("<p>ships</p>", { language: ["en", "nl"], title: { _type: "trans", tr: { en: "Ships", nl: "Schepen" } } });
        const release = await holdUploads();
        await type("Some ");
        await pastePictures("first.png", "second.png");
        await act();
        await release();
        await sees("second.png is attached");
        await save();
        const written = await body();
        const [first, second] = [...written.matchAll(/z-media (\d+)/g)].map(([, id]) => Number(id));
        assert.equal(written.replace(/<!--.*?-->/g, "*"), "<p>Some **more ships</p>", what);
        assert.ok(first < second, what);
      }
    });

    await group.test("typing goes on in the first cell of a new table", async () => {
      for (const [before, place] of [["", "Home"], ["<p>One</p>", "Home"], ["<p>One</p>", "End"], ["<p>One</p><table><tbody><tr><td>Two</td></tr></tbody></table>", "End"]]) {
        await edit(before);
        await key(place);
        await press("Insert a table");
        await type("Year");
        assert.equal(await box("Body").locator("th").first().textContent(), "Year", `${place} of ${before}`);
      }
    });

    await group.test("an address gets the scheme that was left out", async () => {
      const schemes = { "info@museum.org": "mailto:", "museum.org?x=1": "https://", "www.museum.org:8080/a": "https://", "/visit": "", "mailto:a@museum.org": "" };
      const body = await edit();
      for (const typed of Object.keys(schemes)) {
        await press("Link");
        await box("Address").fill(typed);
        await press("Set the link");
        await key("Enter");
      }
      await save();
      assert.deepEqual([...(await body()).matchAll(/href="(.*?)"/g)].map(([, href]) => href), Object.entries(schemes).map(([typed, scheme]) => scheme + typed));
    });

    await group.test("tables, footnotes and pictures with captions are written, and open again", async () => {
      const body = await edit();
      await type("Sea");
      await press("Footnote");
      await box("Text", dialog).fill("<Salt>");
      await press("Set the footnote");
      await key("Enter");
      await press("Embed media");
      await box("Or upload a file").setInputFiles({ name: `${name}.png`, mimeType: "image/png", buffer: Buffer.from(PIXEL, "base64") });
      await dialog.locator(".embed img").waitFor();
      await box("Caption").fill("A --> B");
      await press("Embed", dialog);
      await key("Enter");
      await press("Insert a table");
      await type("Year");
      await save();
      const [note, list] = ['<sup class="footnote"><a href="#note-1">1</a></sup>', '<ol class="footnotes"><li id="note-1">&lt;Salt&gt;</li></ol>'];
      const written = await body();
      assert.ok(written.startsWith(`<p>Sea${note}</p><!-- z-media `) && written.includes("<thead><tr><th>Year</th>") && written.endsWith(list), written);
      assert.equal(JSON.parse(written.match(/z-media \d+ (.*?) -->/)[1]).caption, "A → B");
      const mark = box("Body").locator("[data-footnote]");
      // Playwright's double click reaches Firefox as two single ones.
      await (name === "firefox" ? mark.click().then(() => press("Footnote")) : mark.dblclick());
      await box("Text", dialog).fill("Brine");
      await press("Set the footnote");
      await save();
      assert.equal(await body(), written.replace("&lt;Salt&gt;", "Brine"));
    });
  });
}
