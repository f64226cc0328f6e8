// Curves on a pair of axes, with marks for the present position.
import { briefly, legendEntry, svg } from "./elements.js";

const PAD = { left: 44, right: 14, top: 24, bottom: 36 };
const PIXELS_PER_TICK = { x: 60, y: 34 };
const TICK = new Intl.NumberFormat("en", { maximumSignificantDigits: 6 });
const MOST_MARKERS = 25; // A line of more points is drawn bare.

/** Round values that span `low` to `high`, in about `count` steps. */
function roundValues(low, high, count) {
  const rough = (high - low || Math.abs(high) || 1) / Math.max(count, 2);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= 0.8 * rough);
  const first = Math.floor(low / step + 1e-9);
  const last = Math.max(Math.ceil(high / step - 1e-9), first + 1);
  return Array.from({ length: last - first + 1 }, (_, n) => Number(((first + n) * step).toPrecision(12)));
}

function extent(values) {
  const known = values.filter((value) => value !== null);
  return known.length ? [known.reduce((a, b) => Math.min(a, b)), known.reduce((a, b) => Math.max(a, b))] : [0, 1];
}

/** From values to pixels. */
function scale([low, high], from, to, warp = (value) => value) {
  return (value) => from + (to - from) * (high > low ? (warp(value) - warp(low)) / (warp(high) - warp(low)) : 0.5);
}

/** An axis of whole numbers, such as periods or replicas, gets no ticks between them. */
function xTicks(values, count, log) {
  const [low, high] = extent(values);
  const inside = (ticks) => ticks.filter((tick) => low <= tick && tick <= high);
  if (!log) {
    const ticks = inside(roundValues(low, high, count));
    return values.every(Number.isInteger) ? ticks.filter(Number.isInteger) : ticks;
  }
  const powers = roundValues(Math.log10(low), Math.log10(high), count).filter(Number.isInteger);
  const decades = inside(powers.map((power) => Number(`1e${power}`)));
  return decades.length > 1 ? decades : [low, high];
}

// In a dark theme the optimum's black would vanish, and the other colours need lightening.
const colourOf = ({ colour }) =>
  colour === "#000000" ? "var(--cdn-ink)" : `color-mix(in srgb, ${colour}, white var(--cdn-lighter))`;

function curve(d, style) {
  return svg("path", { d, class: "cdn-curve", "stroke-dasharray": style.dashes, style: `color: ${colourOf(style)}` });
}

function marker([x, y], style, hint) {
  const place = { transform: `translate(${x},${y})`, style: `color: ${colourOf(style)}` };
  return svg("path", { d: style.marker, class: "cdn-marker", ...place }, hint && svg("title", {}, hint));
}

export function drawChart(chart, width, height) {
  const { lines, marks, rule, log } = chart;
  const [left, right, top, bottom] = [PAD.left, width - PAD.right, PAD.top, height - PAD.bottom];
  const across = [...lines.flatMap((line) => line.x), rule].filter((value) => value !== null);
  const heights = [...lines.flatMap((line) => line.y), ...marks.map((mark) => mark.y), ...chart.span];
  const yTicks = roundValues(...extent(heights), (bottom - top) / PIXELS_PER_TICK.y);
  const toX = scale(extent(across), left + 6, right, log ? Math.log : undefined);
  const toY = scale([yTicks[0], yTicks.at(-1)], bottom, top);
  const text = (x, y, anchor, words) => svg("text", { x, y, "text-anchor": anchor }, words);
  const tick = (value) => Math.abs(value) < 1e7 ? TICK.format(value) : briefly(value);

  const drawLine = ({ style, x, y }) => {
    const known = [...x.keys()].filter((n) => y[n] !== null);
    const at = (n) => [toX(x[n]), toY(y[n])];
    const d = known.map((n) => (known[0] === n || y[n - 1] === null ? "M" : "L") + at(n)).join("");
    const marked = rule === null && x.length <= MOST_MARKERS ? known : [];
    return [curve(d, style), marked.map((n) => marker(at(n), style, `${style.label}: ${briefly(y[n])}`))];
  };
  // Earlier marks are larger, so that equal ones all show.
  const drawMark = ({ style, y }, n) => {
    const size = { cx: toX(rule), cy: toY(y), r: 4.5 + 3 * (marks.length - 1 - n) };
    const hint = svg("title", {}, `${style.label}: ${briefly(y)}`);
    return svg("circle", { ...size, class: "cdn-dot", style: `color: ${colourOf(style)}` }, hint);
  };
  return svg(
    "svg",
    { width, height, role: "img", "aria-label": `${chart.y} against ${chart.x}` },
    yTicks.map((value) => [
      svg("path", { d: `M${left},${toY(value)}H${right}`, class: "cdn-grid" }),
      text(left - 5, toY(value) + 4, "end", tick(value)),
    ]),
    xTicks(across, (right - left) / PIXELS_PER_TICK.x, log).map((value) => [
      svg("path", { d: `M${toX(value)},${bottom}v4`, class: "cdn-grid" }),
      text(Math.min(toX(value), width - 3.2 * tick(value).length), bottom + 16, "middle", tick(value)),
    ]),
    svg("text", { x: 0, y: 12, class: "cdn-strong" }, chart.y),
    text((left + right) / 2, height - 4, "middle", chart.x),
    rule !== null && svg("path", { d: `M${toX(rule)},${top}V${bottom}`, class: "cdn-rule" }),
    svg("g", { opacity: chart.faded ? 0.3 : 1 }, lines.map(drawLine)),
    rule !== null && marks.map(drawMark),
  );
}

export function chartLegend(charts) {
  const entries = new Map();
  for (const { lines, marks, rule } of charts) {
    for (const { style } of marks) {
      const dot = svg("circle", { r: 5, class: "cdn-dot", style: `color: ${colourOf(style)}` });
      if (!entries.has(style.label)) entries.set(style.label, dot);
    }
    for (const { style } of lines) {
      entries.set(style.label, [curve("M-14,0H14", style), rule === null && marker([0, 0], style)]);
    }
  }
  return [...entries].filter(([label]) => label).map(([label, shapes]) => legendEntry(label, shapes));
}
