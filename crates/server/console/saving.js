// The unsaved changes to one resource, and their saving beside those of others.

import { Problem, get, write } from "./api.js";
import { joinChanges } from "./conflict.js";
import { changedKeys, fieldsOf, mainLanguage, patchOf, rebased } from "./draft.js";

export class Unsaved {
  /** @param {any} resource @param {?Awaited<ReturnType<typeof import("./tab-store.js").storeFor>>} store None for a form that is locked. */
  constructor(resource, store) {
    const kept = store?.read();
    this.store = store;
    /** The version that the typing started from. @type {any} */
    this.base = kept?.base ?? resource;
    /** @type {import("./draft.js").Fields} */
    this.fields = kept?.fields ?? fieldsOf(resource);
    // Where nothing has to be joined, the form shows the resource as it is now with the kept changes on top.
    const theirs = changedKeys(fieldsOf(this.base), fieldsOf(resource));
    if (!this.changed().some((key) => theirs.includes(key))) this.#startFrom(resource, fieldsOf(this.base));
  }

  changed = () => changedKeys(fieldsOf(this.base), this.fields);

  hasChanges = () => this.changed().length > 0;

  forget = () => this.store?.forget();

  keep = () => (this.hasChanges() ? this.store?.keep({ base: this.base, fields: this.fields }) : this.forget());

  /** What is typed meanwhile stays as a change. @param {string} reason @returns {Promise<"saved" | "joined" | "cancelled">} */
  async save(reason) {
    const [path, typed] = [`resources/${this.base.id}`, structuredClone(this.fields)];
    for (let [base, fields] = [this.base, typed]; ; ) {
      const { content_group_id, ...patch } = patchOf(base, fields);
      try {
        const { version } = await write("PATCH", path, { ...patch, content_group: content_group_id }, { ifMatch: base.version, reason, query: { lang: mainLanguage(base) } });
        const [latest, hadJoined] = [await get(path), changedKeys(fieldsOf(this.base), fieldsOf(base)).length > 0];
        const isJoined = hadJoined || latest.version !== version;
        // Until it is drawn anew the form lacks the other's changes, so what is typed into it must be joined in its turn.
        if (isJoined) this.base = { ...this.base, ...patchOf(this.base, typed) };
        else this.#startFrom(latest, typed);
        this.keep();
        return isJoined ? "joined" : "saved";
      } catch (fault) {
        if (!(fault instanceof Problem && fault.body.code === "stale")) throw fault;
        const latest = await get(path);
        const joined = await joinChanges(base, fields, latest);
        if (!joined) return "cancelled";
        [base, fields] = [latest, joined];
      }
    }
  }

  /** The controls hold on to `fields`, so it is changed in place. @param {any} latest @param {import("./draft.js").Fields} sent */
  #startFrom(latest, sent) {
    const wanted = rebased(sent, this.fields, fieldsOf(latest));
    Object.keys(this.fields).forEach((key) => delete this.fields[key]);
    Object.assign(this.fields, wanted);
    this.base = latest;
  }
}
