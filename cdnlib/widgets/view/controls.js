// Sliders, steppers, menus and a placement. A position is the index of each control's option.
import { html, refill, same } from "./elements.js";
import { Placement } from "./placement.js";
import { Stepper } from "./stepper.js";

export class Controls {
  constructor(onMove, isBusy) {
    Object.assign(this, { onMove, isBusy });
    this.element = html("div", { class: "cdn-panel" });
    this.described = [];
  }

  get position() {
    return this.inputs.map((input) => input === this.placement ? input.value : Number(input.value));
  }

  /** Inputs are made once and then kept, so that they keep the keyboard's focus. */
  show(described, position, lastStep = Infinity) {
    if (!this.inputs) this.build(described);
    described.forEach(({ kind, options }, n) => {
      if (kind === "menu" && !same(options, this.described[n]?.options)) {
        refill(this.inputs[n], options.map((words, value) => html("option", { value }, words)));
      }
      if (kind === "stepper") this.inputs[n].max = Math.min(lastStep, options.length - 1); // Methods differ in length.
      this.inputs[n].value = position[n];
    });
    this.described = described;
    this.writeValues();
  }

  build(described) {
    this.inputs = described.map((control) => this.input(control));
    const labels = described.map(({ label, kind, options }, n) => {
      if (kind === "placement") return this.placement.element;
      // Room for the longest value, so that the slider does not shift under the hand.
      const longest = options.reduce((most, words) => Math.max(most, words.length), 2);
      const value = kind !== "menu" && html("b", { style: `width: ${Math.min(longest, 14) + 0.5}ch` });
      const labelled = html("label", { class: `cdn-${kind}` }, html("span", {}, label), this.inputs[n], value);
      return [kind === "stepper" && this.stepper.element, labelled];
    });
    const row = (folded) =>
      html("div", { class: "cdn-controls" }, labels.filter((_, n) => described[n].folded === folded));
    const more = described.some(({ folded }) => folded) &&
      html("details", {}, html("summary", {}, "More settings"), row(true));
    refill(this.element, described.length && row(false), more);
    this.element.oninput = () => {
      this.writeValues();
      this.onMove(this.position);
    };
  }

  input(control) {
    const { label, kind, options } = control;
    if (kind === "placement") return this.placement = new Placement(control, () => this.onMove(this.position));
    // After Back or a reload, the browser would otherwise restore the controls, but not the picture.
    const common = { "aria-label": label, autocomplete: "off" };
    if (kind === "menu") return html("select", common);
    const slider = html("input", { type: "range", min: 0, max: options.length - 1, ...common });
    if (kind === "stepper") this.stepper = new Stepper(slider, this.isBusy);
    return slider;
  }

  writeValues() {
    this.described.forEach(({ kind, options }, n) => {
      if (kind !== "slider" && kind !== "stepper") return;
      const input = this.inputs[n];
      input.nextSibling.textContent = options[input.value];
      input.setAttribute("aria-valuetext", options[input.value]);
    });
  }

  /** Such as "Link capacity 5 → 6". */
  difference(from, to) {
    const moves = this.described.map(({ label, options }, n) =>
      from[n] !== to[n] && `${label} ${options[from[n]]} → ${options[to[n]]}`
    );
    return moves.filter(Boolean).join(", ");
  }
}
