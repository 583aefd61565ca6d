// Zoom and pan: where the pieces lie on the canvas, in CSS pixels.

const MARGIN = 16;
// Zoom ends when a piece is this wide and one of its pixels this large, both in pixels of the screen.
const LARGEST_PIECE = 2400;
const LARGEST_PIXEL = 16;
export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

export const view = {
  x: 0,
  y: 0,
  scale: 1,
  fitted: true,
  width: 0,
  height: 0,

  /** `bounds` is the box around the pieces, and `unit` the size of one. A new `shape` is shown whole. */
  frame({ bounds, unit, shape }) {
    const reshaped = shape !== this.shape;
    Object.assign(this, { bounds, unit, shape });
    if (reshaped) this.fit();
  },

  resize(width, height) {
    Object.assign(this, { width, height });
    this.refit();
  },

  /** A view that shows the whole board goes on doing so. */
  refit() {
    if (this.fitted && this.bounds) this.fit();
  },

  get fittingScale() {
    const [width, height] = [this.width, this.height].map((extent) => Math.max(1, extent - 2 * MARGIN));
    return Math.min(width / this.bounds[2], height / this.bounds[3]);
  },

  fit() {
    const [left, top, width, height] = this.bounds;
    this.scale = this.fittingScale;
    this.x = this.width / 2 - (left + width / 2) * this.scale;
    this.y = this.height / 2 - (top + height / 2) * this.scale;
    this.fitted = true;
  },

  zoom(factor, x = this.width / 2, y = this.height / 2) {
    const largest = Math.max(this.fittingScale, LARGEST_PIECE / this.unit, LARGEST_PIXEL);
    const ratio = clamp(this.scale * factor, Math.min(this.scale, this.fittingScale / 2), largest) / this.scale;
    this.scale *= ratio;
    this.pan((x - this.x) * (1 - ratio), (y - this.y) * (1 - ratio));
  },

  /** Some of the board always stays in sight. */
  pan(across, down) {
    const [left, top, width, height] = this.bounds.map((extent) => extent * this.scale);
    this.x = clamp(this.x + across, 3 * MARGIN - left - width, this.width - 3 * MARGIN - left);
    this.y = clamp(this.y + down, 3 * MARGIN - top - height, this.height - 3 * MARGIN - top);
    this.fitted = false;
  },

  /** Pan until a box of the screen is in sight. */
  reveal([x, y, width, height], margin = MARGIN) {
    const needed = (start, extent, room) => Math.max(margin - start, Math.min(0, room - margin - start - extent));
    const by = [needed(x, width, this.width), needed(y, height, this.height)];
    if (Math.hypot(...by) > 1) this.pan(...by);
  },

  holds(x, y) {
    return x >= 0 && y >= 0 && x < this.width && y < this.height;
  },

  toScreen([x, y]) {
    return [this.x + x * this.scale, this.y + y * this.scale];
  },

  fromScreen([x, y]) {
    return [(x - this.x) / this.scale, (y - this.y) / this.scale];
  },
};
