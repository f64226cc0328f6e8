// What differs between the plan on show and the plan at the last position.
import { same, some } from "./elements.js";

const NOTICEABLE = 0.25; // A link is marked if its load moves by this share of the heaviest link's.

export const NO_CHANGES = { added: [], removed: [], recached: [], links: [], phrases: [] };

export function changesBetween(before, now) {
  const isFinal = (map) => map?.solved && !map.provisional;
  if (!isFinal(before) || !isFinal(now) || !same(before.network, now.network)) return NO_CHANGES;
  const [old, fresh] = [before, now].map((map) => new Map(map.servers.map((server) => [server.node, server])));
  const added = [...fresh.keys()].filter((node) => !old.has(node));
  const removed = [...old.keys()].filter((node) => !fresh.has(node));
  const recached = [...fresh.keys()].filter((node) => old.has(node) && old.get(node).cache !== fresh.get(node).cache);

  const heaviest = [...before.carried, ...now.carried].reduce((a, b) => Math.max(a, b), 0);
  const moved = (arc) => Math.abs(now.carried[arc] - before.carried[arc]) > NOTICEABLE * heaviest;
  const isFull = (map, link) => map.shares[2 * link] >= 1 || map.shares[2 * link + 1] >= 1;
  const every = [...now.network.links.keys()];
  const links = every.filter((link) =>
    moved(2 * link) || moved(2 * link + 1) || isFull(before, link) !== isFull(now, link)
  );
  const [wereFull, areFull] = [before, now].map((map) => every.filter((link) => isFull(map, link)).length);

  const nodes = [...now.network.names.keys()];
  const phrases = [
    ["new server at", added],
    ["no server now at", removed],
    ["different items cached at", recached],
    ["load now unserved at", nodes.filter((node) => now.unserved[node] && !before.unserved[node])],
    ["all now served at", nodes.filter((node) => !now.unserved[node] && before.unserved[node])],
  ].filter(([, where]) => where.length)
    .map(([what, where]) => `${what} ${some(where.map((node) => now.network.names[node]))}`);
  if (wereFull !== areFull) phrases.push(`full links go from ${wereFull} to ${areFull}`);
  for (const [total, words] of [["unserved", "unserved load"], ["latency", "mean latency"]]) {
    const [from, to] = [before.totals[total], now.totals[total]];
    if (from !== to) phrases.push(`${words} goes from ${from} to ${to}`);
  }
  if (!phrases.length) phrases.push(same(before.routes, now.routes) ? "no change" : "some load is rerouted");
  return { added, removed, recached, links, phrases };
}
