import { removal } from "./access.js";
import { get, write } from "./api.js";
import { EVENTS } from "./commits.js";
import { fill, h } from "./dom.js";
import { number, when, words } from "./format.js";
import { categoryOptions } from "./names.js";
import { show } from "./router.js";
import { button, check, dialog, field, heading, input, reveal, select, table } from "./widgets.js";

const REFRESH_MS = 2000;

/** @param {any} [hook] */
async function edit(hook) {
  const kinds = select(categoryOptions((await get("categories")).items), { name: "categories", multiple: true, size: 5 });
  [...kinds.options].forEach((option) => (option.selected = hook?.categories.includes(option.value) ?? false));
  const content = [
    input("URL", "url", { type: "url", required: true, value: hook?.url }),
    h("fieldset", { class: "pair" }, h("legend", {}, "Events (none means all)"), Object.keys(EVENTS).map((value) => check(words(value), { name: "types", value, checked: hook?.types.includes(value) }))),
    field("Categories", kinds, "None means all"),
  ];
  dialog(hook ? "Change a webhook" : "New webhook", content, "Save", async ({ url }, form) => {
    const { secret } = await write(hook ? "PATCH" : "POST", hook ? `webhooks/${hook.id}` : "webhooks", { url, types: form.getAll("types"), categories: form.getAll("categories") });
    await show();
    if (secret) reveal("The secret that signs its deliveries", secret);
  });
}

/** @type {import("./router.js").Screen} */
export async function webhooks({ signal }) {
  /** @param {any} hook */
  function row(hook) {
    const change = (/** @type {object} */ body) => () => write("PATCH", `webhooks/${hook.id}`, body).then(show);
    return [
      [hook.url, h("small", {}, hook.error)],
      h("span", { class: `badge ${hook.state === "active" ? "good" : hook.state === "failing" ? "bad" : ""}` }, hook.state),
      number(hook.lag),
      when(hook.last_delivery),
      [hook.state === "failing" && button("Retry", change({})), button(hook.is_paused ? "Resume" : "Pause", change({ is_paused: !hook.is_paused })), button("Change", () => edit(hook)), removal("Remove", "this webhook", `webhooks/${hook.id}`)],
    ];
  }
  const none = "There are no webhooks. One gets each commit as a signed POST, in order.";
  const list = h("div");
  let drawn = "";
  async function draw() {
    const { items } = await get("webhooks", {}, signal);
    if (JSON.stringify(items) === drawn) return;
    const buttons = () => [...list.querySelectorAll("button")];
    const focused = buttons().findIndex((one) => one === document.activeElement);
    fill(list, table(["URL", "State", " Behind", " Last delivery", "Actions"], items.map(row), none));
    buttons()[focused]?.focus();
    drawn = JSON.stringify(items);
  }
  await draw();
  // A round that fails is made up for by the next.
  const timer = setInterval(() => (signal.aborted ? clearInterval(timer) : draw().catch(() => {})), REFRESH_MS);
  return [heading("Webhooks", button("New webhook", edit, "primary")), list];
}
