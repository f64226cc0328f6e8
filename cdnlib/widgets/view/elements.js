// Elements and numbers. Text only ever becomes a text node, so that a name such as <b> stays text.

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  for (const child of children.flat(Infinity)) if (child) element.append(child);
  return element;
}

export function html(tag, attributes = {}, ...children) {
  return filled(globalThis.document.createElement(tag), attributes, children);
}

export function button(words, onclick, attributes = {}) {
  return Object.assign(html("button", { type: "button", ...attributes }, words), { onclick });
}

export function svg(tag, attributes = {}, ...children) {
  return filled(globalThis.document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

export function refill(element, ...children) {
  element.replaceChildren();
  filled(element, {}, children);
}

const THREE_DIGITS = new Intl.NumberFormat("en", { maximumSignificantDigits: 3 });
const WHOLE = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });

/** About three digits, in any unit. */
export function briefly(value) {
  const size = Math.abs(value);
  if (size >= 1e7 || (size && size < 1e-4)) return value.toExponential(2);
  return (size >= 100 ? WHOLE : THREE_DIGITS).format(value);
}

export function clamp(value, low, high) {
  return Math.min(Math.max(value, low), high);
}

export function same(a, b) {
  return a === b || JSON.stringify(a) === JSON.stringify(b);
}

/** The first few names, and how many more there are. */
export function some(names, most = 3) {
  const shown = names.slice(0, most).join(", ");
  return names.length > most ? `${shown} and ${names.length - most} more` : shown;
}

/** An entry of a legend: a small picture, centred on the origin, and its meaning. */
export function legendEntry(words, ...shapes) {
  const picture = svg("svg", { width: 28, height: 16, viewBox: "-14 -8 28 16", "aria-hidden": true }, shapes);
  return html("span", {}, picture, words);
}
