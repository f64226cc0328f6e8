// Back, play and next for a slider of steps, and the lines of the algorithm that is stepped through.
import { button, html } from "./elements.js";

const STEP_MS = 1600; // Time to read a step's sentence.

export class Stepper {
  /** `isBusy()` says that the last step has not been drawn yet. */
  constructor(slider, isBusy) {
    Object.assign(this, { slider, isBusy });
    const once = (by) => () => {
      this.pause();
      this.move(by);
    };
    this.play = button("Play", () => this.timer ? this.pause() : this.start(), { class: "cdn-play" });
    this.element = html("span", { class: "cdn-buttons" }, button("Back", once(-1)), this.play, button("Next", once(1)));
    slider.addEventListener("pointerdown", () => this.pause());
  }

  get atEnd() {
    return this.slider.value === this.slider.max;
  }

  move(by) {
    this.slider.value = Number(this.slider.value) + by;
    this.slider.dispatchEvent(new globalThis.Event("input", { bubbles: true }));
  }

  start() {
    this.move(this.atEnd ? -this.slider.max : 1);
    this.play.textContent = "Pause";
    this.timer = setInterval(() => {
      if (!this.isBusy() && this.slider.isConnected) this.move(1);
      if (this.atEnd || !this.slider.isConnected) this.pause();
    }, STEP_MS);
  }

  pause() {
    clearInterval(this.timer);
    this.timer = null;
    this.play.textContent = "Play";
  }
}

export function algorithmLines({ lines, running }) {
  const line = ([depth, words], n) =>
    html("li", { style: `padding-left: ${0.3 + 0.9 * depth}em`, "aria-current": running.includes(n) && "step" }, words);
  return html("ol", {}, lines.map(line));
}
