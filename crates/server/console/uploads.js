// Uploads files one after another, and shows how each of them fares.

import { causeOf, upload, workspace } from "./api.js";
import { fill, h } from "./dom.js";
import { leaving } from "./router.js";
import { button, toast } from "./widgets.js";

/** A file that fails stays in `jobs` with its cause, so that it can be tried again.
 * @param {Iterable<File>} files @param {Record<string, string | number>} fields @param {HTMLElement} jobs @param {(resource: any, file: File) => unknown} onDone
 * @param {string} [path] Of a resource's medium, to replace that.
 * @param {string} [within] The workspace that the files were chosen in, which the tab may leave before their turn. */
export async function uploadAll(files, fields, jobs, onDone, path, within = workspace.name) {
  const waiting = [...files].map((file) => {
    const bar = h("progress", { max: 1, value: 0, "aria-label": `Uploading ${file.name}` });
    return { file, bar, job: jobs.appendChild(h("div", {}, h("small", {}, file.name), bar)) };
  });
  leaving.uploads += waiting.length;
  for (const { file, bar, job } of waiting) {
    const form = new FormData();
    Object.entries(fields).forEach(([name, value]) => form.append(name, String(value)));
    form.append("file", file);
    try {
      const resource = await upload(path ? "PUT" : "POST", path ?? "media", form, (share) => (bar.value = share), { within }).finally(() => leaving.uploads--);
      job.remove();
      await onDone(resource, file);
      toast(`${file.name} is attached`);
    } catch (fault) {
      const again = button("Try again", () => (job.remove(), uploadAll([file], fields, jobs, onDone, path, within || workspace.name)), "quiet");
      fill(job, h("p", { role: "alert", class: "notice bad" }, `${file.name}: ${causeOf(fault)}`, again, button("Dismiss", () => job.remove(), "quiet")));
      if (!job.isConnected) toast(`${file.name}: ${causeOf(fault)}`, true);
    }
  }
}

/** @param {string} label @param {(files: File[]) => unknown} take @param {boolean} [multiple] */
export function fileChooser(label, take, multiple) {
  const chooser = h("input", { type: "file", multiple, class: "unseen", onchange: () => (take([...(chooser.files ?? [])]), (chooser.value = "")) });
  return h("label", { class: "drop" }, chooser, label);
}
