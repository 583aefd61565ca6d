// Where a board's cells lie on the canvas.

import { state } from "../state.js";
import { clamp, view } from "../view.js";
import { cellAt, columnOf, rowOf } from "./board.js";

export const lattice = {
  size: [1, 1], // in the sheet's pixels

  frame() {
    const { board, sheet, puzzle } = state;
    const [width, height] = (this.size = sheet.cellSize(board));
    const shape = String([puzzle.id, board.rows, board.columns, this.size]);
    return { bounds: [0, 0, width * board.columns, height * board.rows], unit: Math.min(width, height), shape };
  },

  get width() {
    return this.size[0] * view.scale;
  },
  get height() {
    return this.size[1] * view.scale;
  },

  box(cell, down = 0, across = 0) {
    const [row, column] = [rowOf(state.board, cell) + down, columnOf(state.board, cell) + across];
    return [view.x + column * this.width, view.y + row * this.height, this.width, this.height];
  },

  /** The row and column under a point, with their fractions. */
  place(x, y) {
    return [(y - view.y) / this.height, (x - view.x) / this.width];
  },

  under(x, y) {
    return view.holds(x, y) ? cellAt(state.board, ...this.place(x, y).map(Math.floor)) : null;
  },

  nearest(x, y) {
    const { board } = state;
    const [row, column] = this.place(x, y).map(Math.floor);
    return cellAt(board, clamp(row, 0, board.rows - 1), clamp(column, 0, board.columns - 1));
  },

  *visible() {
    const { board } = state;
    const [first, last] = [this.nearest(0, 0), this.nearest(view.width, view.height)];
    for (let row = rowOf(board, first); row <= rowOf(board, last); row++) {
      for (let column = columnOf(board, first); column <= columnOf(board, last); column++) yield cellAt(board, row, column);
    }
  },
};
