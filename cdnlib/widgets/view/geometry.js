// Where things go on a map of a given size. All in pixels, so that text keeps its size on a phone.
import { clamp } from "./elements.js";

const MARGIN = 31;
const MOST_STRETCH = 1.3; // One direction may grow this much more than the other, to use the room.
const LETTER_WIDTH = 7.3, LABEL_HEIGHT = 14;
const SIDES = [[0, -1], [0, 1], [1, 0], [-1, 0], [0.8, -0.8], [-0.8, -0.8], [0.8, 0.8], [-0.8, 0.8]];
const MOST_LINKS_AVOIDED = 150; // Among more, a label has to cover some link anyway.
const NODE_REACH = 16, LINK_REACH = 8; // How near a finger must be.

/** A link in one direction, as a parabola that bends by a share of its length. */
class Arc {
  constructor(start, end, bend) {
    this.start = start;
    this.step = [end[0] - start[0], end[1] - start[1]];
    this.length = Math.hypot(...this.step) || 1;
    this.bend = bend;
  }

  /** The point at `t` from 0 to 1, moved `aside` to the right. */
  at(t, aside = 0) {
    const [dx, dy] = this.step;
    const right = 4 * this.bend * t * (1 - t) + aside / this.length;
    return [this.start[0] + t * dx - right * dy, this.start[1] + t * dy + right * dx];
  }

  heading(t) {
    const [from, to] = [this.at(t), this.at(t + 0.01)];
    return [to[0] - from[0], to[1] - from[1]];
  }

  path(aside = 0) {
    return `M${this.at(0, aside)}Q${this.at(0.5, aside + this.bend * this.length)} ${this.at(1, aside)}`;
  }

  distance([x, y]) {
    const t = ((x - this.start[0]) * this.step[0] + (y - this.start[1]) * this.step[1]) / this.length ** 2;
    const [nearX, nearY] = this.at(clamp(t, 0, 1));
    return Math.hypot(x - nearX, y - nearY);
  }
}

export class Geometry {
  constructor(network, width, height) {
    const room = [width - 2 * MARGIN, height - 2 * MARGIN];
    const scales = room.map((length, axis) => length / Math.max(network.size[axis], 1));
    const [across, down] = scales.map((scale) => Math.min(scale, MOST_STRETCH * Math.min(...scales)));
    this.size = [width, height];
    this.points = network.points.map(([x, y]) => [width / 2 + x * across, height / 2 + y * down]);
    // Link i is arc 2i from its first end, and arc 2i + 1 from its second.
    this.arcs = network.links.flatMap(({ a, b, bend }) => [
      new Arc(this.points[a], this.points[b], bend),
      new Arc(this.points[b], this.points[a], -bend),
    ]);
    // Signs shrink as nodes get closer.
    this.spacing = Math.sqrt(room[0] * room[1] / this.points.length);
    this.nodeRadius = clamp(this.spacing / 9, 2, 9);
    this.serverRadius = Math.max(1.4 * this.nodeRadius, Math.min(7, this.spacing / 3));
    this.stroke = clamp(this.spacing / 75, 0.55, 1.35);
  }

  /** The node near a point, or else the link, or else null. */
  pick(point) {
    const nearest = (distances, reach) => {
      const least = distances.reduce((a, b) => Math.min(a, b), reach);
      return distances.indexOf(least);
    };
    const toNodes = this.points.map(([x, y]) => Math.hypot(x - point[0], y - point[1]));
    const node = nearest(toNodes, Math.min(NODE_REACH, this.spacing / 3));
    if (node >= 0) return { node };
    const arc = nearest(this.arcs.map((each) => each.distance(point)), LINK_REACH);
    return arc >= 0 ? { link: arc >> 1 } : null;
  }
}

/** Places labels that cover neither one another nor a sign. One with no free place is left out. */
export class Labels {
  constructor(geometry, signs) {
    this.size = geometry.size;
    this.taken = signs.map(({ point, radius }) => [...point, 0.72 * radius, 0.72 * radius]);
    const arcs = geometry.arcs.length > 2 * MOST_LINKS_AVOIDED ? [] : geometry.arcs;
    // The two directions of a link give a half each.
    this.onLinks = arcs.flatMap((arc) => [0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5].map((t) => arc.at(t)));
  }

  beside([x, y], radius, words) {
    const half = [words.length * LETTER_WIDTH / 2, LABEL_HEIGHT / 2];
    const spots = SIDES.map(([right, down]) => [
      clamp(x + right * (radius + 2) + Math.sign(right) * half[0], half[0], this.size[0] - half[0]),
      clamp(y + down * (radius + 2) + Math.sign(down) * half[1], half[1], this.size[1] - half[1]),
    ]);
    const overlaps = (spot, [otherX, otherY, wide = 2, high = 2]) =>
      Math.abs(spot[0] - otherX) < half[0] + wide && Math.abs(spot[1] - otherY) < half[1] + high;
    const free = spots.filter((spot) => !this.taken.some((box) => overlaps(spot, box)));
    const near = this.onLinks.filter((point) => Math.abs(point[1] - y) < radius + 2 * LABEL_HEIGHT);
    const crossings = free.map((spot) => near.filter((point) => overlaps(spot, point)).length);
    const best = free[crossings.indexOf(Math.min(...crossings))];
    if (best) this.taken.push([...best, ...half]);
    return best;
  }
}
