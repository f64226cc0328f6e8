// The figure on a page with no kernel, which holds a frame for every position.
import { Figure } from "./figure.js";

/** Undoes `packed` in _as_html.py: a string is the number of an entry in the pool. */
function unpacked(value, pool) {
  if (typeof value === "string") {
    const entry = pool[Number(value)];
    return typeof entry === "string" ? entry : unpacked(entry, pool);
  }
  if (value === null || typeof value !== "object") return value;
  if (Array.isArray(value)) return value.map((part) => unpacked(part, pool));
  const [keys, ...values] = value.o.map((part) => unpacked(part, pool));
  return Object.fromEntries(keys.map((key, n) => [key, values[n]]));
}

for (const data of globalThis.document.querySelectorAll(".cdn-stored > script")) {
  const { controls, start, frames, pool, footnote } = JSON.parse(data.textContent);
  const show = (position) => {
    figure.show({ controls, position, frame: unpacked(frames[JSON.stringify(position)], pool) });
  };
  const figure = new Figure(data.parentElement, show, footnote);
  show(start);
}
