// Replicas placed by hand: a button on each site of the map, the items of each cache, and the best try so far.
import { briefly, button, html, refill } from "./elements.js";

const BUTTON_SIZE = 40; // Pixels: enough for a finger.

export class Placement {
  constructor({ options, nodes, most, rooms, items }, onMove) {
    Object.assign(this, { names: options, nodes, most, rooms, items, onMove });
    this.chosen = new Map(); // Each site, oldest first, with its items or null.
    this.buttons = options.map((name, site) =>
      button("", () => this.toggle(site), { class: "cdn-site", "aria-label": `Replica at ${name}` })
    );
    this.overlay = html("div", { role: "group", "aria-label": "Sites for a replica" }, this.buttons);
    this.hint = html("span");
    this.record = html("p", { class: "cdn-record", "aria-live": "polite" });
    this.caches = html("div", { class: "cdn-caches" });
    this.element = html("div", { class: "cdn-placement" }, this.hint, button("Clear", () => this.change(new Map())));
  }

  get value() {
    return [...this.chosen].sort(([a], [b]) => a - b);
  }

  set value(position) {
    const age = [...this.chosen.keys()];
    this.chosen = new Map(position.toSorted(([a], [b]) => age.indexOf(a) - age.indexOf(b)));
    this.buttons.forEach((each, site) => each.setAttribute("aria-pressed", this.chosen.has(site)));
    const left = this.most - this.chosen.size;
    this.hint.textContent = left
      ? `Click a node to put a replica there. You have ${left} left.`
      : "Click a replica to remove it, or another node to move the oldest.";
  }

  change(chosen) {
    this.chosen = chosen;
    this.value = [...chosen];
    this.onMove();
  }

  toggle(site) {
    const chosen = new Map(this.chosen);
    if (!chosen.delete(site)) chosen.set(site, null);
    if (chosen.size > this.most) chosen.delete(chosen.keys().next().value);
    this.change(chosen);
  }

  /** A click on a site's name counts as one on its button. Returns whether the target is a site. */
  click(target) {
    const site = this.nodes.indexOf(target?.node);
    if (site >= 0) this.toggle(site);
    return site >= 0;
  }

  /** The buttons are moved and never made again, so that they keep the keyboard's focus. */
  drawOn({ window, geometry }) {
    if (this.overlay.parentNode !== window) window.append(this.overlay);
    const size = Math.min(BUTTON_SIZE, 0.7 * geometry.spacing);
    this.buttons.forEach((each, site) => {
      const [x, y] = geometry.points[this.nodes[site]];
      each.style.cssText = `left: ${x}px; top: ${y}px; width: ${size}px; height: ${size}px`;
    });
  }

  showAttempt(attempt) {
    const isBetter = ([unserved, latency], [least, fastest]) => (unserved - least || latency - fastest) < 0;
    if (attempt && (!this.best || isBetter(attempt.cost, this.best.cost))) this.best = attempt;
    refill(this.record, this.best && [html("b", {}, "Your best so far: "), `${this.best.words}.`]);
    if (!this.items.length) return;
    // Until the solver answers, a cache that it fills shows what it held last.
    this.held = new Map([...this.held ?? [], ...attempt?.held ?? []]);
    const focused = this.caches.querySelector(":focus")?.getAttribute("aria-label");
    refill(this.caches, this.value.map(([site, items]) => this.cacheRow(site, items ?? this.held.get(site) ?? [])));
    [...this.caches.querySelectorAll("button")].find((each) => each.getAttribute("aria-label") === focused)?.focus();
  }

  cacheRow(site, held) {
    const [name, room] = [this.names[site], this.rooms[site]];
    const used = held.reduce((sum, item) => sum + this.items[item].size, 0);
    const pin = (items) => this.change(new Map(this.chosen).set(site, items));
    const chips = this.items.map((item, n) => {
      const isHeld = held.includes(n);
      const next = isHeld ? held.filter((other) => other !== n) : [...held, n].sort((a, b) => a - b);
      const words = [item.name, html("small", {}, ` ${briefly(item.size)}`)];
      const chip = button(words, () => pin(next), { "aria-pressed": isHeld, "aria-label": `${item.name} at ${name}` });
      chip.disabled = !isHeld && room !== null && used + item.size > room;
      return chip;
    });
    const isOwn = this.chosen.get(site) !== null;
    const storage = room === null ? "" : `, using ${briefly(used)} of ${briefly(room)}`;
    const hint = chips.some((chip) => chip.disabled)
      ? "To add an item that does not fit, first click a cached one to remove it."
      : "Click an item to add or remove it.";
    return html(
      "div",
      {},
      html("p", {}, html("b", {}, name), `${storage}. ${isOwn ? "You chose these items. " : ""}${hint}`),
      chips,
      isOwn && button("Let the solver choose", () => pin(null), { "aria-label": `Let the solver fill ${name}` }),
    );
  }
}
