// Uploads files one after another, and shows how each of them fares.

import { causeOf, upload, workspace } from "./api.js";
import { fill, h } from "./dom.js";
import { leaving } from "./router.js";
import { button, toast } from "./widgets.js";

/** @type {Map<HTMLElement, string | undefined>} The jobs that are under way or have failed, with the name of their list. */
const unfinished = new Map();

/** A list for `uploadAll`. It takes over the jobs of the last list of this name, so that they outlast a save. @param {string} name */
export const jobList = (name) => h("div", { class: "stack", "data-jobs": name }, [...unfinished].filter(([, list]) => list === name).map(([job]) => job));

/** @param {HTMLElement} job */
const end = (job) => (job.remove(), unfinished.delete(job));

/** A file that fails stays in `jobs` with its cause, so that it can be tried again.
 * @param {Iterable<File>} files @param {Record<string, string | number>} fields @param {HTMLElement} jobs @param {(resource: any, file: File) => unknown} onDone
 * @param {string} [path] Of a resource's medium, to replace that.
 * @param {string} [within] The workspace that the files were chosen in, which the tab may leave before their turn. */
export async function uploadAll(files, fields, jobs, onDone, path, within = workspace.name) {
  const waiting = [...files].map((file) => {
    const bar = h("progress", { max: 1, value: 0, "aria-label": `Uploading ${file.name}` });
    const job = jobs.appendChild(h("div", {}, h("small", {}, file.name), bar));
    unfinished.set(job, jobs.dataset.jobs);
    return { file, bar, job };
  });
  leaving.uploads += waiting.length;
  for (const { file, bar, job } of waiting) {
    const form = new FormData();
    Object.entries(fields).forEach(([name, value]) => form.append(name, String(value)));
    form.append("file", file);
    try {
      const resource = await upload(path ? "PUT" : "POST", path ?? "media", form, (share) => (bar.value = share), { within }).finally(() => leaving.uploads--);
      end(job);
      dispatchEvent(new Event("uploaded"));
      await onDone(resource, file);
      toast(`${file.name} is attached`);
    } catch (fault) {
      const again = button("Try again", () => (uploadAll([file], fields, job.parentElement ?? jobs, onDone, path, within || workspace.name), end(job)), "quiet");
      fill(job, h("p", { role: "alert", class: "notice bad" }, `${file.name}: ${causeOf(fault)}`, again, button("Dismiss", () => end(job), "quiet")));
      if (!job.isConnected) toast(`${file.name}: ${causeOf(fault)}`, true);
    }
  }
}

/** @param {string} label @param {(files: File[]) => unknown} take @param {boolean} [multiple] */
export function fileChooser(label, take, multiple) {
  const chooser = h("input", { type: "file", multiple, class: "unseen", onchange: () => (take([...(chooser.files ?? [])]), (chooser.value = "")) });
  return h("label", { class: "drop" }, chooser, label);
}
