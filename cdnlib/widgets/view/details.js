// What stands beside a map: its servers, or all about the node or link that the reader points at.
import { briefly, html, svg } from "./elements.js";
import { fullness, serverSign } from "./signs.js";

const MOST_ROUTES = 30;

export function linkName(network, { a, b, oneWay }) {
  return `${network.names[a]} ${oneWay ? "→" : "–"} ${network.names[b]}`;
}

/** The routes that end at a node, those that start there, or those that cross a link. */
export function routesOf(map, { node, link }) {
  if (link !== undefined) return { toward: map.routes.filter(({ arcs }) => arcs.some((arc) => arc >> 1 === link)) };
  return {
    toward: map.routes.filter((route) => route.to === node),
    away: map.routes.filter((route) => route.server === node && route.to !== node),
  };
}

function gauge(name, load, limit, share) {
  const nearly = share < 1 && limit !== null && briefly(load) === briefly(limit) ? "nearly " : "";
  const amount = limit === null ? `${briefly(load)}, no limit` : `${nearly}${briefly(load)} of ${briefly(limit)}`;
  return [
    html("div", { class: "cdn-pair" }, html("span", {}, name), html("span", {}, amount)),
    html("div", { class: "cdn-gauge" }, html("div", { class: fullness(share), style: `width: ${100 * share}%` })),
  ];
}

export function serverList(map, changes) {
  const changed = new Set([...changes.added, ...changes.recached]);
  return map.servers.map(({ node, origin, load, limit, share, cache }) => {
    const box = { width: 16, height: 14, viewBox: "-7 -7 16 14", "aria-hidden": true };
    const sign = svg("svg", box, serverSign([0, 0], 4.3, origin, fullness(share)));
    return html(
      "div",
      { class: "cdn-entry", "data-node": node },
      gauge([sign, html("b", {}, map.network.names[node])], load, limit, share),
      html("div", { class: "cdn-faint cdn-one-line" }, html(changed.has(node) ? "mark" : "span", {}, cache)),
    );
  });
}

function routeList(map, heading, routes = []) {
  const { names, links } = map.network;
  const head = (arc) => arc % 2 ? links[arc >> 1].a : links[arc >> 1].b;
  const rows = routes.slice(0, MOST_ROUTES).map(({ server, arcs, load, ms, items }) => {
    const way = [server, ...arcs.map(head)].map((node) => names[node]).join(" → ");
    const name = html("span", {}, arcs.length ? way : `${way} itself`);
    return html(
      "div",
      { class: "cdn-entry" },
      html("div", { class: "cdn-pair" }, name, html("b", {}, briefly(load))),
      html("div", { class: "cdn-faint" }, `${briefly(ms)} ms · ${items}`),
    );
  });
  const rest = routes.length - rows.length;
  return rows.length &&
    [html("div", { class: "cdn-heading" }, heading), rows, rest && html("p", {}, `and ${rest} more`)];
}

function aboutNode(map, node) {
  const server = map.servers.find((each) => each.node === node);
  const [asked, unserved] = [map.asked[node], map.unserved[node]];
  const { toward, away } = routesOf(map, { node });
  const outcome = unserved ? html("b", { class: "cdn-short" }, `${briefly(unserved)} unserved.`) : "All is served.";
  return [
    html("p", {}, asked ? [`Its users ask for ${briefly(asked)}. `, map.solved && outcome] : "No load is asked here."),
    server && html(
      "div",
      { class: "cdn-entry" },
      gauge(server.origin ? "Origin, serving" : "Replica, serving", server.load, server.limit, server.share),
      html("p", {}, `Holds ${server.cache}${server.room && ` (${server.room})`}.`),
    ),
    routeList(map, "Served by", toward),
    routeList(map, "Also serves", away),
  ];
}

function aboutLink(map, link) {
  const { a, b, delay, oneWay } = map.network.links[link];
  const direction = (to, arc) =>
    html(
      "div",
      { class: "cdn-entry" },
      gauge(`To ${map.network.names[to]}`, map.carried[arc], map.capacities[link], map.shares[arc]),
    );
  return [
    html("p", {}, `Its delay is ${briefly(delay)} ms.`),
    direction(b, 2 * link),
    !oneWay && direction(a, 2 * link + 1),
    routeList(map, "Carries", routesOf(map, { link }).toward),
  ];
}

export function about(map, { node, link }) {
  return link === undefined ? aboutNode(map, node) : aboutLink(map, link);
}
