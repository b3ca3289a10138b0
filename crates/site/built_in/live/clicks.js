// `data-onclick-topic`, `data-onsubmit-topic` and `data-oninput-topic`: an event that is published as it is.
/* global broker, growlError, loadStyles, formFields, inputValue */
/* exported publishEvent */

/** @param {Event} event */
function publishEvent(event) {
  const prefix = `data-on${event.type}`;
  const source = event.target instanceof Element ? event.target : undefined;
  const owner = source?.closest(`[${prefix}-topic]`);
  if (!source || !owner) return;
  if (owner.getAttribute(`${prefix}-cancel`) !== "false") event.preventDefault();
  /** @type {Record<string, string>} */
  const attributes = {};
  for (let element = /** @type {?Element} */ (source); element && owner.contains(element); element = element.parentElement) {
    for (const { name, value } of element.attributes) attributes[name] ??= value;
  }
  const written = attributes[`${prefix}-message`];
  const payload = {
    message: written === undefined ? attributes : JSON.parse(written),
    event: { type: event.type },
    value: source instanceof HTMLFormElement ? Object.fromEntries(formFields(source)) : inputValue(source),
    data: source instanceof HTMLElement ? { ...source.dataset } : {},
  };
  const options = { qos: 1, properties: { response_topic: attributes[`${prefix}-response-topic`] } };
  broker().publish(attributes[`${prefix}-topic`], payload, options).then((refusal) => refusal && (loadStyles(), growlError(refusal)));
}
