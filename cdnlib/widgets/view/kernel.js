// The figure as an anywidget. The browser asks and the kernel answers, one request at a time.
import { same } from "./elements.js";
import { Figure } from "./figure.js";

const POLL_MS = 120; // Also how long the controls must rest before slow work starts.

async function render({ model, el }) {
  const channel = await model.widget_manager.get_model(model.get("channel_id")); // See `Channel` in _live.py.
  let asked = null; // The position of the request that has not been answered yet.
  let timer;
  const figure = new Figure(el, ask);

  function ask() {
    clearTimeout(timer);
    if (asked) return;
    asked = figure.controls.position;
    try {
      channel.send({ view, position: asked });
    } catch { // JupyterLab throws once the kernel has been restarted or shut down.
      asked = null;
      figure.stop("The kernel that drew this figure has stopped. Run the notebook's cells again to move it.");
    }
  }

  function askAgainIfWaiting() {
    clearTimeout(timer);
    if (figure.frame.waiting) timer = setTimeout(ask, POLL_MS);
  }

  function onFrame() {
    const shown = channel.get("shown");
    if (asked && !same(shown.asked, figure.controls.position)) return; // The controls have moved on.
    figure.show(shown);
    askAgainIfWaiting();
  }

  function onAnswered(message) {
    if (message.view !== view) return;
    const answered = asked;
    asked = null;
    if (!same(answered, figure.controls.position)) ask();
    else if (!same(answered, figure.position) && same(answered, channel.get("shown").asked)) onFrame();
    else askAgainIfWaiting();
  }

  const view = Math.random(); // One widget may be on show twice.
  channel.on("change:shown", onFrame);
  channel.on("msg:custom", onAnswered);
  onFrame();
  return () => {
    clearTimeout(timer);
    figure.resizing.disconnect();
    channel.off("change:shown", onFrame);
    channel.off("msg:custom", onAnswered);
  };
}

export default { render };
