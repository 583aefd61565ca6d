// The fragments' pictures and outlines, each in its own pixels.

import { at, boxAround, distance, inverse, mean, transform } from "./poses.js";

// Outlines are given points at least this often, in widths of a piece.
const SPACING = 0.06;
const tester = document.createElement("canvas").getContext("2d");

function filledIn(corners, spacing) {
  return corners.flatMap((from, index) => {
    const to = corners[(index + 1) % corners.length];
    const length = Math.max(1, Math.ceil(distance(from, to) / spacing));
    return Array.from({ length }, (_, step) => from.map((start, axis) => start + ((to[axis] - start) * step) / length));
  });
}

export class Sheet {
  constructor(bitmap, { boxes, sizes, outlines }) {
    const widths = outlines.map(boxAround).map(([, , wide, high]) => (wide + high) / 2);
    this.unit = Math.max(1, widths.sort((one, other) => one - other)[widths.length >> 1]);
    this.points = outlines.map((corners) => filledIn(corners, SPACING * this.unit));
    this.middles = this.points.map(mean);
    this.radii = this.points.map((points, piece) => Math.max(...points.map((point) => distance(point, this.middles[piece]))));
    this.paths = outlines.map((corners) => new Path2D(`M${corners.join(" ")}z`));
    Object.assign(this, { bitmap, boxes, sizes, outlines });
  }

  middle(board, piece) {
    return at(board.poses[piece], this.middles[piece]);
  }

  box(board, pieces) {
    return boxAround([...pieces].flatMap((piece) => this.outlines[piece].map((point) => at(board.poses[piece], point))));
  }

  covers(board, piece, point) {
    if (distance(this.middle(board, piece), point) > this.radii[piece]) return false;
    return tester.isPointInPath(this.paths[piece], ...at(inverse(board.poses[piece]), point));
  }

  /** The point of a piece's outline that is nearest to one on the table, and how far off that is. */
  nearest(board, piece, point) {
    const own = at(inverse(board.poses[piece]), point);
    const spot = this.points[piece].reduce((best, next) => (distance(next, own) < distance(best, own) ? next : best));
    return { spot, gap: distance(spot, own) };
  }

  /** How many points of one piece's outline lie within `reach` of the other's. */
  contact(board, piece, other, reach) {
    const apart = distance(this.middle(board, piece), this.middle(board, other));
    if (apart > this.radii[piece] + this.radii[other] + reach) return 0;
    return this.points[piece].filter((point) => this.nearest(board, other, at(board.poses[piece], point)).gap < reach).length;
  }

  draw(pen, piece, pose) {
    pen.save();
    transform(pen, pose);
    // Whole numbers are the middles of pixels.
    pen.drawImage(this.bitmap, ...this.boxes[piece], -0.5, -0.5, ...this.sizes[piece]);
    pen.restore();
  }

  outline(board, pieces) {
    const path = new Path2D();
    for (const piece of pieces) {
      const [angle, x, y] = board.poses[piece];
      path.addPath(this.paths[piece], new DOMMatrix().translate(x, y).rotate((180 * angle) / Math.PI));
    }
    return path;
  }
}
