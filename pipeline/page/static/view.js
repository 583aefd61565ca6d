// Zoom and pan: where the board lies on the canvas, in CSS pixels.

import { cellAt, columnOf, rowOf } from "./board.js";

const MARGIN = 16;
const LARGEST_CELL = 600;
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

export const view = {
  x: 0,
  y: 0,
  scale: 1,
  fitted: true,
  width: 0,
  height: 0,

  /** Take a new canvas size or board shape. A view that shows the whole board goes on doing so. */
  frame(width, height, board, size) {
    const shape = String([board.rows, board.columns, size]);
    const reshaped = shape !== this.shape;
    Object.assign(this, { width, height, board, size, shape });
    if (this.fitted || reshaped) this.fit();
  },

  get cellWidth() {
    return this.size[0] * this.scale;
  },
  get cellHeight() {
    return this.size[1] * this.scale;
  },
  get fittingScale() {
    const [width, height] = [this.width, this.height].map((extent) => Math.max(1, extent - 2 * MARGIN));
    return Math.min(width / (this.board.columns * this.size[0]), height / (this.board.rows * this.size[1]));
  },

  fit() {
    this.scale = this.fittingScale;
    this.x = (this.width - this.board.columns * this.cellWidth) / 2;
    this.y = (this.height - this.board.rows * this.cellHeight) / 2;
    this.fitted = true;
  },

  zoom(factor, x = this.width / 2, y = this.height / 2) {
    const largest = Math.max(this.fittingScale, LARGEST_CELL / Math.min(...this.size));
    const ratio = clamp(this.scale * factor, this.fittingScale / 2, largest) / this.scale;
    this.scale *= ratio;
    this.pan((x - this.x) * (1 - ratio), (y - this.y) * (1 - ratio));
  },

  /** Some of the board always stays in sight. */
  pan(across, down) {
    this.x = clamp(this.x + across, 3 * MARGIN - this.board.columns * this.cellWidth, this.width - 3 * MARGIN);
    this.y = clamp(this.y + down, 3 * MARGIN - this.board.rows * this.cellHeight, this.height - 3 * MARGIN);
    this.fitted = false;
  },

  reveal(cell) {
    if (this.fitted) return;
    const [x, y, width, height] = this.box(cell);
    const needed = (start, extent, room) => Math.max(MARGIN - start, Math.min(0, room - MARGIN - start - extent));
    this.pan(needed(x, width, this.width), needed(y, height, this.height));
  },

  box(cell, down = 0, across = 0) {
    const [row, column] = [rowOf(this.board, cell) + down, columnOf(this.board, cell) + across];
    return [this.x + column * this.cellWidth, this.y + row * this.cellHeight, this.cellWidth, this.cellHeight];
  },

  /** The row and column under a point, with their fractions. */
  place(x, y) {
    return [(y - this.y) / this.cellHeight, (x - this.x) / this.cellWidth];
  },

  cellUnder(x, y) {
    const inside = x >= 0 && y >= 0 && x < this.width && y < this.height;
    return inside ? cellAt(this.board, ...this.place(x, y).map(Math.floor)) : null;
  },

  nearestCell(x, y) {
    const [row, column] = this.place(x, y).map(Math.floor);
    return cellAt(this.board, clamp(row, 0, this.board.rows - 1), clamp(column, 0, this.board.columns - 1));
  },

  *visibleCells() {
    const [first, last] = [this.nearestCell(0, 0), this.nearestCell(this.width, this.height)];
    for (let row = rowOf(this.board, first); row <= rowOf(this.board, last); row++) {
      for (let column = columnOf(this.board, first); column <= columnOf(this.board, last); column++) {
        yield cellAt(this.board, row, column);
      }
    }
  },
};
