// The map's signs, and the legend that explains them.
import { legendEntry, svg } from "./elements.js";

/** The class that colours a server or a link by the share of its limit in use. */
export function fullness(share) {
  return share >= 1 ? "cdn-full" : share > 0.5 ? "cdn-busy" : "cdn-easy";
}

export function serverSign([x, y], radius, isOrigin, kind) {
  const reach = 1.36 * radius; // A diamond of the square's area.
  const d = isOrigin
    ? `M${x - radius},${y - radius}h${2 * radius}v${2 * radius}h${-2 * radius}z`
    : `M${x},${y - reach}L${x + reach},${y}L${x},${y + reach}L${x - reach},${y}z`;
  return svg("path", { d, class: `cdn-server ${kind}` });
}

/** A disc, with a slice for the share of its load that is unserved. */
export function usersSign([x, y], r, unserved = 0) {
  const disc = svg("circle", { cx: x, cy: y, r, class: unserved ? "cdn-users cdn-short" : "cdn-users" });
  if (!unserved) return disc;
  const angle = 2 * Math.PI * Math.min(unserved, 0.999);
  const end = [x + r * Math.sin(angle), y - r * Math.cos(angle)];
  const d = `M${x},${y}v${-r}A${r},${r} 0 ${Number(unserved > 0.5)} 1 ${end}z`;
  return [disc, svg("path", { d, class: "cdn-slice" })];
}

export function lineSign(d, width, kind) {
  return svg("path", { d, "stroke-width": width, class: `cdn-line ${kind}` });
}

export function arrowSign([x, y], [dx, dy], size, kind) {
  const transform = `translate(${x},${y}) rotate(${Math.atan2(dy, dx) * 180 / Math.PI}) scale(${size})`;
  return svg("path", { d: "M1,0L-.7,.75V-.75z", transform, class: `cdn-arrow ${kind}` });
}

export function mapLegend(withChanges, brief) {
  const flow = (kind) => [lineSign("M-10,0H10", 2.5, kind), arrowSign([1, 0], [1, 0], 5, kind)];
  return [
    legendEntry("origin", serverSign([0, 0], 5, true, "cdn-plain")),
    legendEntry("replica", serverSign([0, 0], 5, false, "cdn-plain")),
    legendEntry(brief ? "users" : "users (area: load)", usersSign([0, 0], 5.5)),
    legendEntry("share unserved", usersSign([0, 0], 5.5, 0.3)),
    !brief && legendEntry("idle", lineSign("M-10,0H10", 1, "cdn-idle")),
    legendEntry("in use", flow("cdn-easy")),
    legendEntry("over half full", flow("cdn-busy")),
    legendEntry("full", flow("cdn-full")),
    withChanges && legendEntry("just changed", lineSign("M-7,0H7", 10, "cdn-changed")),
  ];
}
