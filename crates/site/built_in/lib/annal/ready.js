// Zotonic's layouts end with `$(function () { $.widgetManager(); })`. This lets them do so on a page without jQuery.
(() => {
  const page = /** @type {any} */ (window);
  page.$ ??= (/** @type {unknown} */ start) => {
    if (typeof start !== "function") throw new Error("annal: this page has no jQuery; put it in the site's lib/ and load it");
    if (document.readyState === "loading") document.addEventListener("DOMContentLoaded", () => start());
    else start();
  };
  page.$.widgetManager ??= () => {};
})();
