// Keeps what is typed in the browser, apart for each tab, until it is saved.

import { me } from "./api.js";
import { h } from "./dom.js";
import { show } from "./router.js";
import { button, toast } from "./widgets.js";

const PREFIX = "annal-unsaved";

/** The next person at this browser must not find them. */
export const forgetAllUnsaved = () => Object.keys(localStorage).filter((key) => key.startsWith(`${PREFIX}/${me.id}/`)).forEach((key) => localStorage.removeItem(key));

const TAB = sessionStorage.getItem("annal-tab") ?? crypto.getRandomValues(new Uint32Array(2)).join("-");
// The id is stored only between two pages, so that a duplicated tab gets one of its own.
addEventListener("pagehide", () => sessionStorage.setItem("annal-tab", TAB));
addEventListener("pageshow", () => sessionStorage.removeItem("annal-tab"));
// The lock ends with the tab. Over plain HTTP there are no locks, and every other tab counts as closed.
navigator.locks?.request(TAB, { mode: "shared" }, () => new Promise(() => {}));

/** Where this tab keeps what is typed into one form. It takes over what a closed tab has left there. @param {(string | number)[]} parts They name the form. */
export async function storeFor(...parts) {
  const start = [PREFIX, me.id, ...parts, ""].join("/");
  const [key, { held = [] }] = [start + TAB, (await navigator.locks?.query()) ?? {}];
  const left = Object.keys(localStorage).find((other) => other.startsWith(start) && !held.some(({ name }) => other === start + name));
  const forget = () => localStorage.removeItem(key);
  if (left && !localStorage.getItem(key)) {
    const kept = localStorage.getItem(left) ?? "null";
    localStorage.removeItem(left);
    localStorage.setItem(key, kept);
  }
  return {
    forget,
    read: () => JSON.parse(localStorage.getItem(key) ?? "null"),
    /** @param {object} work */
    keep(work) {
      try {
        localStorage.setItem(key, JSON.stringify(work));
      } catch {
        forget();
        toast("The browser has no room to keep your changes. Save them before you leave this page.", true);
      }
    },
  };
}

/** @param {() => void} forget */
export const unsavedNotice = (forget) => h("p", { class: "notice spread" }, "This form has changes that you have not saved yet.", button("Discard them", () => (forget(), show())));
