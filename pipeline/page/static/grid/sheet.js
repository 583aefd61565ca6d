// The pictures of the pieces, which the server sends as one sheet of equal tiles.

import { HOLE } from "./board.js";

const THUMBNAIL = 128;

export class Sheet {
  constructor(bitmap, { tile: [width, height], turns: tileTurns }) {
    Object.assign(this, { bitmap, width, height, tileTurns });
    // A quarter turn of an oblong piece would not fit its cell.
    this.oblong = Math.max(width / height, height / width) > 1.15;
  }

  /** The turns that a tile still needs for its piece to be turned by `turns`. */
  remaining(piece, turns) {
    return (turns + 4 - this.tileTurns[piece]) % 4;
  }

  /** A cell's width and height in the sheet's pixels: those of a piece, turned as most on the board are. */
  cellSize(board) {
    return this.sideways(board) ? [this.height, this.width] : [this.width, this.height];
  }

  sideways(board) {
    const vote = (piece, cell) => (piece === HOLE ? 0 : this.remaining(piece, board.turns[cell]) % 2 ? 1 : -1);
    return board.cells.reduce((sum, piece, cell) => sum + vote(piece, cell), 0) > 0;
  }

  /** How a piece from the tray must be turned to fit a cell. */
  fittingTurns(board, piece) {
    return this.oblong ? (this.tileTurns[piece] + this.sideways(board)) % 2 : 0;
  }

  fits(board, piece, turns) {
    return !this.oblong || turns % 2 === this.fittingTurns(board, piece);
  }

  draw(pen, piece, turns, x, y, width, height) {
    const columns = this.bitmap.width / this.width;
    const tile = [(piece % columns) * this.width, Math.floor(piece / columns) * this.height, this.width, this.height];
    const quarters = this.remaining(piece, turns);
    const [along, down] = quarters % 2 ? [height, width] : [width, height];
    pen.save();
    pen.translate(x + width / 2, y + height / 2);
    pen.rotate((-quarters * Math.PI) / 2);
    pen.drawImage(this.bitmap, ...tile, -along / 2, -down / 2, along, down);
    pen.restore();
  }

  thumbnail(piece, turns) {
    const canvas = Object.assign(document.createElement("canvas"), { width: THUMBNAIL, height: THUMBNAIL });
    const scale = THUMBNAIL / Math.max(this.width, this.height);
    const size = this.remaining(piece, turns) % 2 ? [this.height, this.width] : [this.width, this.height];
    const [width, height] = size.map((extent) => extent * scale);
    this.draw(canvas.getContext("2d"), piece, turns, (THUMBNAIL - width) / 2, (THUMBNAIL - height) / 2, width, height);
    return canvas;
  }
}
