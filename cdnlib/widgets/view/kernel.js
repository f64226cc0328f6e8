// The figure as an anywidget. The browser asks and the kernel answers, one question at a time.
import { same } from "./elements.js";
import { Figure } from "./figure.js";

const POLL_MS = 120; // Also how long the controls must rest before slow work starts.

function render({ model, el }) {
  let asked = null; // The position of the question that is still open.
  let timer;
  const figure = new Figure(el, ask);

  function ask() {
    clearTimeout(timer);
    if (asked) return;
    asked = figure.controls.position;
    model.send({ view, position: asked });
  }

  function askAgainIfWaiting() {
    clearTimeout(timer);
    if (figure.frame.waiting) timer = setTimeout(ask, POLL_MS);
  }

  function onFrame() {
    const shown = model.get("shown");
    if (asked && !same(shown.asked, figure.controls.position)) return; // The controls have moved on.
    figure.show(shown);
    askAgainIfWaiting();
  }

  function onAnswered(message) {
    if (message.view !== view) return;
    const answered = asked;
    asked = null;
    if (!same(answered, figure.controls.position)) ask();
    else if (!same(answered, figure.position) && same(answered, model.get("shown").asked)) onFrame();
    else askAgainIfWaiting();
  }

  const view = Math.random(); // One widget may be on show twice.
  model.on("change:shown", onFrame);
  model.on("msg:custom", onAnswered);
  onFrame();
  return () => {
    clearTimeout(timer);
    figure.resizing.disconnect();
    model.off("change:shown", onFrame);
    model.off("msg:custom", onAnswered);
  };
}

export default { render };
