// A plan on its network, with an inspector for the node or link that the reader points at.
import { NO_CHANGES } from "./changes.js";
import { about, linkName, routesOf, serverList } from "./details.js";
import { briefly, button, clamp, html, refill, same, svg } from "./elements.js";
import { Geometry, Labels } from "./geometry.js";
import { arrowSign, fullness, lineSign, serverSign, usersSign } from "./signs.js";

const ZOOMS = [1, 2, 4, 8];
const FEW_NODES = 30; // Up to here a map needs no zoom.
const ROOMY = 48; // Pixels between nodes from which every node has a name, and every flow an arrow.
const MOST_NAMES = 400, MOST_SHORT_NAMED = 8, LONGEST_NAME = 18;

export class MapView {
  /** `onPoint(target, pin)` is called with the node or link under the pointer, and whether it was clicked. */
  constructor(onPoint) {
    this.zoom = 0;
    this.title = html("b");
    this.canvas = svg("svg", { role: "img" });
    this.window = html("div", { class: "cdn-window" }, this.canvas);
    this.buttons = html("span", { class: "cdn-zoom" }, this.zoomButton("−", "out", -1), this.zoomButton("+", "in", 1));
    const heading = html("div", { class: "cdn-pair" }, this.title, this.buttons);
    this.failure = html("p", { class: "cdn-failure" });
    this.element = html("div", { class: "cdn-map" }, heading, this.failure, this.window);
    this.chooser = html("select", { "aria-label": "Inspect a node or a link", autocomplete: "off" });
    this.details = html("div", { class: "cdn-details", tabindex: 0 });
    this.owner = html("div", { class: "cdn-owner" }); // Whose servers these are, where there are two maps.
    this.inspector = html("div", { class: "cdn-inspector" }, this.owner, this.chooser, this.details);

    const under = (event) => {
      if (event.target.dataset.nameOf) return { node: Number(event.target.dataset.nameOf) };
      const { left, top } = this.canvas.getBoundingClientRect();
      return this.geometry.pick([event.clientX - left, event.clientY - top]);
    };
    this.window.onpointermove = (event) => {
      if (event.pointerType === "mouse") onPoint(under(event), false);
    };
    this.window.onpointerleave = () => onPoint(null, false);
    this.canvas.onclick = (event) => {
      const target = under(event);
      if (!this.onClick?.(target)) onPoint(target, true);
    };
    this.chooser.onchange = () => onPoint(JSON.parse(this.chooser.value), true);
    this.details.onclick = ({ target }) => {
      const server = target.closest("[data-node]");
      if (server) onPoint({ node: Number(server.dataset.node) }, true);
    };
  }

  zoomButton(sign, way, step) {
    const zoom = () => {
      const { scrollLeft, scrollTop, clientWidth, clientHeight } = this.window;
      const before = ZOOMS[this.zoom];
      this.zoom = clamp(this.zoom + step, 0, ZOOMS.length - 1);
      this.draw();
      // The chosen node comes to the middle. Without one, the middle stays where it is.
      const middle = [scrollLeft + clientWidth / 2, scrollTop + clientHeight / 2];
      const [x, y] = this.geometry.points[this.target?.node] ?? middle.map((at) => at * ZOOMS[this.zoom] / before);
      this.window.scrollTo(x - clientWidth / 2, y - clientHeight / 2);
    };
    return button(sign, zoom, { "aria-label": `Zoom ${way}` });
  }

  show(map, changes = NO_CHANGES, target = null) {
    if (!same(map.network, this.map?.network)) this.offer(map.network);
    Object.assign(this, { map, changes, target });
    this.title.textContent = this.owner.textContent = map.title;
    this.failure.textContent = map.failure;
    for (const part of [this.element, this.inspector]) part.classList.toggle("cdn-failed", Boolean(map.failure));
    this.canvas.setAttribute("aria-label", `Map: ${map.title}`);
  }

  offer(network) {
    const option = (target, words) => html("option", { value: JSON.stringify(target) }, words);
    const nodes = network.names.map((name, node) => option({ node }, name));
    nodes.sort((a, b) => a.text.localeCompare(b.text, "en", { numeric: true }));
    refill(
      this.chooser,
      option(null, "Servers: load and cache"),
      html("optgroup", { label: "Nodes" }, nodes),
      html(
        "optgroup",
        { label: "Links" },
        network.links.map((ends, link) => option({ link }, linkName(network, ends))),
      ),
    );
    this.zoom = 0;
    this.buttons.hidden = network.names.length <= FEW_NODES;
    this.element.classList.toggle("cdn-large", !this.buttons.hidden);
  }

  draw() {
    this.window.classList.toggle("cdn-zoomed", this.zoom > 0);
    const [width, height] = [this.window.offsetWidth, this.window.offsetHeight].map((side) => side * ZOOMS[this.zoom]);
    if (!width) return; // Not on the page yet.
    this.geometry = new Geometry(this.map.network, width, height);
    this.servers = new Map(this.map.servers.map((server) => [server.node, server]));
    this.spotlight = svg("g");
    this.canvas.setAttribute("width", width);
    this.canvas.setAttribute("height", height);
    const links = svg("g", { class: "cdn-links" }, this.changeMarks(), this.links());
    refill(this.canvas, links, this.spotlight, this.nodes(), this.names(), this.linkLabels());
    this.point(this.target);
    this.onDraw?.(this);
  }

  changeMarks() {
    const { points, arcs, stroke, serverRadius } = this.geometry;
    const { added, removed, recached, links } = this.changes;
    const glow = ([cx, cy]) => svg("circle", { cx, cy, r: 2.1 * serverRadius, class: "cdn-changed" });
    return [
      links.map((link) => lineSign(arcs[2 * link].path(), 10 * stroke, "cdn-changed")),
      [...added, ...removed, ...recached].map((node) => glow(points[node])),
      removed.map((node) => serverSign(points[node], serverRadius, false, "cdn-gone")),
    ];
  }

  links() {
    const { carried, shares, network } = this.map;
    const { arcs, stroke, spacing } = this.geometry;
    // An empty link of no capacity is drawn as full, since that is what keeps load off it.
    const inUse = (arc) => carried[arc] > 0 || shares[arc] >= 1;
    const idle = network.links.map(({ oneWay }, link) => {
      const arc = arcs[2 * link];
      return !inUse(2 * link) && !inUse(2 * link + 1) && [
        lineSign(arc.path(), stroke, "cdn-idle"),
        oneWay && arrowSign(arc.at(0.6), arc.heading(0.6), 3.5 * stroke, "cdn-idle"),
      ];
    });
    const heaviest = carried.reduce((a, b) => Math.max(a, b), 0) || 1;
    const flows = [...arcs.keys()].filter(inUse).sort((a, b) => shares[a] - shares[b]).map((arc) => {
      const width = stroke * (1.2 + 3 * carried[arc] / heaviest);
      const aside = carried[arc ^ 1] ? width / 2 + 0.6 : 0; // Where content flows both ways, each keeps right.
      return this.flow(arc, width, aside, fullness(shares[arc]), carried[arc] > 0 && spacing > ROOMY);
    });
    return [idle, flows];
  }

  flow(number, width, aside, kind, withArrow) {
    const arc = this.geometry.arcs[number];
    const along = this.map.labelled ? 0.78 : 0.6; // A label takes the middle.
    const size = 2.6 * this.geometry.stroke + 0.9 * width;
    return [
      lineSign(arc.path(aside), width, kind),
      withArrow && arrowSign(arc.at(along, aside), arc.heading(along), size, kind),
    ];
  }

  nodes() {
    const { asked, unserved, solved } = this.map;
    const { points, nodeRadius, serverRadius } = this.geometry;
    const most = Math.max(...asked) || 1;
    const importance = (node) => 2 * this.servers.has(node) + (unserved[node] > 0);
    return [...points.keys()].sort((a, b) => importance(a) - importance(b)).map((node) => {
      const server = this.servers.get(node);
      const radius = nodeRadius * Math.max(0.4, Math.sqrt(asked[node] / most));
      return svg(
        "g",
        { "data-node": node },
        server && serverSign(points[node], serverRadius, server.origin, solved ? fullness(server.share) : "cdn-plain"),
        usersSign(points[node], radius, unserved[node] && unserved[node] / asked[node]),
      );
    });
  }

  radiusOf(node) {
    return this.servers.has(node) ? 1.3 * this.geometry.serverRadius : this.geometry.nodeRadius;
  }

  /** On a crowded map, only the servers and the nodes worst served have names. */
  names() {
    const { unserved, network } = this.map;
    const { points, spacing } = this.geometry;
    let rest = [...points.keys()].filter((node) => !this.servers.has(node)).sort((a, b) => unserved[b] - unserved[a]);
    if (spacing <= ROOMY) rest = rest.slice(0, MOST_SHORT_NAMED).filter((node) => unserved[node]);
    const named = [...this.servers.keys(), ...rest].slice(0, MOST_NAMES * ZOOMS[this.zoom]);
    const labels = new Labels(
      this.geometry,
      named.map((node) => ({ point: points[node], radius: this.radiusOf(node) })),
    );
    return named.map((node) => {
      const letters = [...network.names[node]];
      const name = letters.length > LONGEST_NAME ? `${letters.slice(0, LONGEST_NAME - 1).join("")}…` : letters.join("");
      const spot = labels.beside(points[node], this.radiusOf(node), name);
      const kind = `cdn-name ${this.servers.has(node) ? "cdn-strong" : ""} ${unserved[node] ? "cdn-short" : ""}`;
      return spot && svg("text", { x: spot[0], y: spot[1], class: kind, "data-name-of": node }, name);
    });
  }

  linkLabels() {
    const { labelled, network, carried, capacities } = this.map;
    return labelled && network.links.map(({ delay }, link) => {
      const [x, y] = this.geometry.arcs[2 * link].at(0.5);
      const load = Math.max(carried[2 * link], carried[2 * link + 1]);
      const words = `${briefly(delay)} ms, ${briefly(load)} of ${briefly(capacities[link])}`;
      return svg("text", { x, y, class: "cdn-name cdn-on-link" }, words);
    });
  }

  point(target) {
    this.target = target;
    this.chooser.value = JSON.stringify(target);
    this.canvas.classList.toggle("cdn-pointed", target !== null);
    refill(this.details, target ? about(this.map, target) : serverList(this.map, this.changes));
    const { highlight } = this.map;
    const ofStep = () =>
      highlight && [highlight.nodes.map((node) => this.halo(node)), this.paths(highlight.routes, "cdn-toward")];
    if (this.spotlight) refill(this.spotlight, target ? this.routes(target) : ofStep());
  }

  routes(target) {
    const { arcs, stroke } = this.geometry;
    const { toward, away = [] } = routesOf(this.map, target);
    return [
      target.node === undefined
        ? lineSign(arcs[2 * target.link].path(), 6 + 5 * stroke, "cdn-target")
        : this.halo(target.node),
      this.paths(away, "cdn-away"),
      this.paths(toward, "cdn-toward"),
    ];
  }

  halo(node) {
    const [cx, cy] = this.geometry.points[node];
    return svg("circle", { cx, cy, r: this.radiusOf(node) + 7, class: "cdn-target" });
  }

  paths(routes, kind) {
    const width = 1 + 1.5 * this.geometry.stroke;
    return [...new Set(routes.flatMap((route) => route.arcs))].map((arc) => this.flow(arc, width, 0, kind, true));
  }
}
