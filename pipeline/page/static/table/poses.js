// A pose is [angle, x, y]: turn clockwise about the origin, then shift.

export const STILL = [0, 0, 0];

export function at([angle, x, y], [across, down]) {
  const [cos, sin] = [Math.cos(angle), Math.sin(angle)];
  return [cos * across - sin * down + x, sin * across + cos * down + y];
}

/** The last pose is applied first. */
export const compose = (...poses) => poses.reduce((outer, [angle, ...shift]) => [outer[0] + angle, ...at(outer, shift)]);
export const inverse = ([angle, x, y]) => [-angle, ...at([-angle, 0, 0], [-x, -y])];
export const shifting = (from, to) => [0, to[0] - from[0], to[1] - from[1]];
export const turning = (angle, [x, y]) => compose([angle, x, y], [0, -x, -y]);
export const distance = (one, other) => Math.hypot(one[0] - other[0], one[1] - other[1]);
export const mean = (points) => [0, 1].map((axis) => points.reduce((sum, point) => sum + point[axis], 0) / points.length);

/** As the server rounds its own, which keeps messages and the history short. */
export function rounded([angle, x, y]) {
  const round = (value, by) => Math.round(value * by) / by + 0;
  return [round(Math.atan2(Math.sin(angle), Math.cos(angle)), 1e6), round(x, 1e3), round(y, 1e3)];
}

export function boxAround(points) {
  let [left, top, right, bottom] = [Infinity, Infinity, -Infinity, -Infinity];
  for (const [x, y] of points) [left, top, right, bottom] = [Math.min(left, x), Math.min(top, y), Math.max(right, x), Math.max(bottom, y)];
  return [left, top, right - left, bottom - top];
}

export function transform(pen, [angle, x, y]) {
  pen.translate(x, y);
  pen.rotate(angle);
}
