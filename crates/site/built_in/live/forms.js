// A form's faults: those that `validate` finds before it is sent, and those that the server finds.
/* global make, inputValue */
/* exported addValidation, passesValidation, showFaults, clearFaults, noteSaved, savedStates */

/** @typedef {{ name: string, options: Record<string, any>, message: string }} Rule */

/** @type {WeakMap<Element, Rule[]>} */
const validations = new WeakMap();
/** @type {WeakMap<Element, HTMLElement>} The note that is shown after a field. */
const notes = new WeakMap();
/** @type {WeakMap<Element, Map<string, string>>} What a form's own saves have made of each resource. */
const saves = new WeakMap();
let lastNote = 0;

/** @param {number} number @param {Record<string, any>} limits @returns {boolean} */
function isWithin(number, { is, minimum, maximum }) {
  return number >= (is ?? minimum ?? -Infinity) && number <= (is ?? maximum ?? Infinity);
}

/** Only `presence`, `acceptance` and `confirmation` mind an empty field.
 * @type {Record<string, (value: string, options: Record<string, any>) => boolean>} */
const VALIDATORS = {
  presence: (value) => value.trim() !== "",
  acceptance: (value) => value !== "",
  confirmation: (value, { match }) => value === inputValue(document.getElementById(match) ?? undefined),
  email: (value) => Object.assign(document.createElement("input"), { type: "email", value: value.trim() }).checkValidity(),
  format: (value, { pattern, negate }) => !value || new RegExp(pattern).test(value) !== Boolean(negate),
  length: (value, limits) => !value || isWithin([...value].length, limits),
  numericality: (value, limits) => !value || ((limits.is_float || Number.isInteger(Number(value))) && isWithin(Number(value), limits)),
};

/** @param {Element} field @param {string} [text] Without one, the field's fault is taken away. */
function setFault(field, text) {
  const describers = () => (field.getAttribute("aria-describedby") ?? "").split(" ").filter((id) => id && !id.startsWith("annal-fault-"));
  notes.get(field)?.remove();
  const note = text ? make("span", { className: "annal-fault", id: `annal-fault-${++lastNote}`, textContent: text }) : undefined;
  if (note) notes.set(field, note);
  else if (!notes.delete(field)) return;
  field.after(...(note ? [note] : []));
  field.ariaInvalid = note ? "true" : null;
  field.setAttribute("aria-describedby", [...describers(), ...(note ? [note.id] : [])].join(" "));
}

/** @param {Element} field @returns {boolean} */
function validate(field) {
  const value = inputValue(field) ?? "";
  const failed = field.matches(":disabled") ? undefined : validations.get(field)?.find(({ name, options }) => !VALIDATORS[name](value, options));
  setFault(field, failed?.message);
  return !failed;
}

/** @param {Element} form @returns {HTMLElement[]} */
function fieldsOf(form) {
  return /** @type {HTMLElement[]} */ ([...form.querySelectorAll("input, select, textarea")]);
}

/** @param {Element} form @returns {boolean} */
function passesValidation(form) {
  const failed = fieldsOf(form).filter((field) => validations.has(field) && !validate(field));
  failed[0]?.focus();
  return !failed.length;
}

/** @param {HTMLElement} field @param {{ rules: Rule[] }} given */
function addValidation(field, { rules }) {
  validations.set(field, [...(validations.get(field) ?? []), ...rules]);
  // A note that came when the field is left would move the button from under the pointer.
  field.addEventListener("input", () => notes.has(field) && validate(field));
  field.closest("form")?.addEventListener("submit", (event) => passesValidation(/** @type {Element} */ (event.currentTarget)) || event.preventDefault());
}

/** @param {Element} form */
function clearFaults(form) {
  fieldsOf(form).forEach((field) => setFault(field));
}

/** A field's name has that of its property among its words, as `title$nl` and `dt:ymd:0:date_start` do.
 * @param {HTMLElement} form @param {{ faults: { field: string, detail: string }[] }} given */
function showFaults(form, { faults }) {
  const words = (/** @type {string} */ name) => `.${name.split(/[$.:[\]~]+/).filter(Boolean).join(".")}.`;
  const placed = faults.flatMap(({ field, detail }) => {
    const input = fieldsOf(form).find((input) => words(input.getAttribute("name") ?? "").includes(words(field)));
    if (input) setFault(input, detail);
    return input ?? [];
  });
  placed[0]?.focus();
}

/** @param {HTMLElement} form @param {{ state: string }} given */
function noteSaved(form, { state }) {
  saves.set(form, (saves.get(form) ?? new Map()).set(state.split(":")[0], state));
}

/** @param {Element | undefined} form @returns {string[]} */
function savedStates(form) {
  return [...((form && saves.get(form)?.values()) ?? [])];
}
