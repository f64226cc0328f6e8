// A live figure: controls, and the frame that Python computed for their position.
import { changesBetween } from "./changes.js";
import { chartLegend, drawChart } from "./chart.js";
import { Controls } from "./controls.js";
import { html, refill, same } from "./elements.js";
import { MapView } from "./map.js";
import { mapLegend } from "./signs.js";
import { algorithmLines } from "./stepper.js";

const PENDING = "…";

/** The first row and the first column are headings. A number that has changed says what it was. */
function numbersTable([headings, ...rows], [oldHeadings = [], ...oldRows] = []) {
  const cell = (row, column) => {
    const old = oldRows.find(([name]) => name === row[0])?.[oldHeadings.indexOf(headings[column])];
    const changed = old && old !== row[column] && ![old, row[column]].includes(PENDING);
    return html("td", changed ? { "data-was": `was ${old}` } : {}, row[column]);
  };
  const line = (row) =>
    html("tr", {}, row.map((words, column) => column ? cell(row, column) : html("th", { scope: "row" }, words)));
  return html(
    "table",
    { class: rows.length > 4 ? "cdn-long" : "" },
    html("tr", {}, headings.map((words) => words ? html("th", { scope: "col" }, words) : html("td"))),
    rows.map(line),
  );
}

export class Figure {
  constructor(element, onMove, footnote = "") {
    const moved = (position) => {
      this.body.setAttribute("aria-busy", !same(position, this.position));
      onMove(position);
    };
    this.controls = new Controls(moved, () => this.body.getAttribute("aria-busy") === "true");
    this.views = [];
    this.pinned = this.pointed = null;
    const part = (name, attributes) => this[name] = html("div", { class: `cdn-${name}`, ...attributes });
    this.body = html(
      "div",
      { class: "cdn-body" },
      part("headline", { "aria-live": "polite" }),
      html("div", { class: "cdn-picture" }, part("maps"), part("legend")),
      html("div", { class: "cdn-side" }, part("listing"), part("numbers"), part("inspectors")),
      part("choices"),
      part("notes", { "aria-live": "polite" }),
      html("div", { class: "cdn-plots" }, part("key"), part("charts"), part("caption")),
    );
    // The classes keep MathJax from typesetting names.
    this.root = html(
      "div",
      { class: "cdn-figure tex2jax_ignore mathjax_ignore" },
      this.controls.element,
      part("notice", { role: "status" }),
      this.body,
      footnote && html("p", { class: "cdn-footnote" }, footnote),
    );
    // JupyterLab would take plain keys for its shortcuts, and take the focus from a slider that is clicked.
    this.root.addEventListener("keydown", (event) => {
      if (event.key === "Escape") this.point(null, true);
      else if (!event.shiftKey && !event.ctrlKey && !event.metaKey) event.stopPropagation();
    });
    this.root.addEventListener("pointerdown", ({ target }) => target.closest("input, select")?.focus());
    element.append(this.root);
    this.resizing = new globalThis.ResizeObserver(([{ contentRect }]) => {
      if (contentRect.width !== this.width) globalThis.requestAnimationFrame(() => this.draw());
      this.width = contentRect.width;
    });
    this.resizing.observe(this.root);
  }

  show({ controls, position, frame }) {
    this.controls.show(controls, position, frame.listing?.last_step);
    position = this.controls.position; // A stepper stops at the last step of a shorter method.
    if (this.frame && !same(position, this.position)) this.last = { position: this.position, frame: this.frame };
    if (!same(frame.maps[0]?.network, this.frame?.maps[0]?.network)) this.pinned = this.pointed = null;
    Object.assign(this, { position, frame });
    // A headline already says what has happened. And when a map comes or goes, that is the whole change.
    const before = frame.headline || this.last?.frame.maps.length !== frame.maps.length ? [] : this.last.frame.maps;
    const changes = frame.maps.map((map, n) => changesBetween(before[n], map));
    refill(this.notice, frame.error && html("p", { class: "cdn-error" }, frame.error));
    refill(this.headline, frame.headline && html("p", {}, frame.headline));
    refill(this.listing, frame.listing && algorithmLines(frame.listing));
    this.showAttempt();
    this.showMaps(changes);
    refill(this.numbers, frame.table.length && numbersTable(frame.table, this.last?.frame.table));
    this.showNotes(changes);
    refill(this.charts, frame.charts.map(() => html("div")));
    refill(this.key, chartLegend(frame.charts));
    refill(this.caption, frame.charts[0]?.faded ? html("mark", {}, frame.caption) : frame.caption);
    Object.assign(this.body.dataset, { maps: frame.maps.length, charts: frame.charts.length, columns: frame.columns });
    this.body.classList.toggle("cdn-brief", frame.brief);
    this.body.setAttribute("aria-busy", false);
    this.draw();
  }

  showAttempt() {
    const { placement } = this.controls;
    if (!placement) return;
    placement.showAttempt(this.frame.attempt);
    this.headline.append(placement.record);
    if (!this.choices.firstChild) this.choices.append(placement.caches);
  }

  showMaps(changes) {
    const { maps } = this.frame;
    if (maps.length !== this.views.length) {
      this.views = maps.map((_, n) => this.views[n] ?? new MapView((target, pin) => this.point(target, pin)));
      const { placement } = this.controls;
      if (maps.length && placement) {
        this.views[0].onDraw = (view) => placement.drawOn(view);
        this.views[0].onClick = (target) => placement.click(target);
      }
      refill(this.maps, this.views.map((view) => view.element));
      refill(this.inspectors, this.views.map((view) => view.inspector));
    }
    this.views.forEach((view, n) => view.show(maps[n], changes[n], this.pointed ?? this.pinned));
    const { brief, headline } = this.frame;
    const hint = html("span", { class: "cdn-hint" }, "Point at or tap a node or a link to follow its load.");
    refill(this.legend, maps.length && [mapLegend(this.position.length > 0 && !headline, brief), !brief && hint]);
  }

  showNotes(changes) {
    const { maps, notes, waiting } = this.frame;
    const whose = (n) => maps.length > 1 ? `${maps[n].title}: ` : "";
    const said = changes.map(({ phrases }, n) => phrases.length && ` ${whose(n)}${phrases.join("; ")}.`).filter(
      Boolean,
    );
    // Two maps of which one has changed its method are two plans to compare, and not a move.
    const isMove = maps.length === 1 || maps.every((map, n) => map.title === this.last?.frame.maps[n]?.title);
    const move = isMove && said.length && this.controls.difference(this.last.position, this.position);
    refill(
      this.notes,
      notes.filter(Boolean).map((note) => html("p", { class: "cdn-note" }, note)),
      waiting && html("p", { class: "cdn-waiting" }, `${waiting} …`),
      move && html("p", { class: "cdn-change" }, html("mark", {}, `${move}:`), said),
    );
  }

  /** No more frames will come. The controls go back to the position of the one on show. */
  stop(why) {
    this.controls.stepper?.pause();
    this.show({ controls: this.controls.described, position: this.position, frame: { ...this.frame, waiting: "" } });
    refill(this.notice, html("p", { class: "cdn-error" }, why));
  }

  /** Draws the parts that depend on the figure's width. */
  draw() {
    if (!this.frame) return;
    for (const view of this.views) view.draw();
    const boxes = [...this.charts.children].map((box) => [box, box.clientWidth, box.clientHeight]);
    boxes.forEach(([box, width, height], n) => width && refill(box, drawChart(this.frame.charts[n], width, height)));
  }

  /** A tap pins its target, which then stays while the controls move. A second tap releases it. */
  point(target, pin) {
    const before = this.pointed ?? this.pinned;
    if (pin) this.pinned = same(target, this.pinned) ? null : target;
    this.pointed = pin ? null : target;
    const now = this.pointed ?? this.pinned;
    if (!same(now, before)) this.views.forEach((view) => view.point(now));
  }
}
