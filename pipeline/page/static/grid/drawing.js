// Draw the board. The pieces are kept assembled off screen, so a frame costs one copy however many there are.

import { canvas } from "../canvas.js";
import { isDoubtful } from "../doubts.js";
import { drawReference } from "../reference.js";
import { state } from "../state.js";
import { view } from "../view.js";
import { HOLE, cellAt, columnOf, framesOf, isFramed, rowOf } from "./board.js";
import { lattice } from "./lattice.js";
import { stamps } from "./stamps.js";

// Some browsers refuse a canvas larger than these.
const MOST_PIXELS = 16_000_000;
const LONGEST_SIDE = 16_000;
const assembled = { canvas: document.createElement("canvas"), board: null, sheet: null };

function assemble({ board, sheet }) {
  if (board === assembled.board && sheet === assembled.sheet) return;
  const [wide, high] = [lattice.size[0] * board.columns, lattice.size[1] * board.rows];
  const scale = Math.min(1, Math.sqrt(MOST_PIXELS / (wide * high)), LONGEST_SIDE / Math.max(wide, high));
  const [width, height] = lattice.size.map((extent) => Math.max(1, Math.floor(extent * scale)));
  const before = sheet === assembled.sheet && view.shape === assembled.shape ? assembled.board : null;
  if (!before) Object.assign(assembled.canvas, { width: width * board.columns, height: height * board.rows });
  const own = assembled.canvas.getContext("2d");
  board.cells.forEach((piece, cell) => {
    if (piece === before?.cells[cell] && board.turns[cell] === before.turns[cell]) return;
    const box = [columnOf(board, cell) * width, rowOf(board, cell) * height, width, height];
    own.clearRect(...box);
    if (piece !== HOLE) sheet.draw(own, piece, board.turns[cell], ...box);
  });
  Object.assign(assembled, { board, sheet, shape: view.shape });
}

/** The outer edge of a set of cells, moved by some rows and columns. */
function outline(cells, down, across) {
  const { board } = state;
  const path = new Path2D();
  for (const cell of cells) {
    const [x, y, width, height] = lattice.box(cell, down, across);
    const side = (below, beside, fromX, fromY, toX, toY) => {
      if (cells.has(cellAt(board, rowOf(board, cell) + below, columnOf(board, cell) + beside))) return;
      path.moveTo(fromX, fromY);
      path.lineTo(toX, toY);
    };
    side(-1, 0, x, y, x + width, y);
    side(1, 0, x, y + height, x + width, y + height);
    side(0, -1, x, y, x, y + height);
    side(0, 1, x + width, y, x + width, y + height);
  }
  return path;
}

function highlight(pen, cells, down = 0, across = 0, weight = 3) {
  const path = outline(cells, down, across);
  Object.assign(pen, { lineCap: "square", strokeStyle: "#fff", lineWidth: weight + 3 }).stroke(path);
  Object.assign(pen, { strokeStyle: "#1f62e0", lineWidth: weight }).stroke(path);
}

/** Each [first cell, length] of cells side by side. A large block then takes few strokes to draw. */
function runs(board, cells) {
  const found = [];
  for (const cell of cells) {
    if (columnOf(board, cell) > 0 && cells.has(cell - 1)) continue;
    let length = 1;
    while (columnOf(board, cell + length) > 0 && cells.has(cell + length)) length++;
    found.push([cell, length]);
  }
  return found;
}

function drawCarried(pen, { board, sheet, selection, carried }) {
  const { piece, down, across } = carried;
  if (piece !== undefined) {
    highlight(pen, new Set([0]), Math.round(down), Math.round(across));
    return sheet.draw(pen, piece, carried.turns, ...lattice.box(0, down, across));
  }
  const strips = runs(board, selection);
  const widened = ([x, y, width, height], length) => [x, y, width * length, height];
  pen.fillStyle = "#808080c0";
  for (const [cell, length] of strips) pen.fillRect(...widened(lattice.box(cell), length));
  highlight(pen, selection, Math.round(down), Math.round(across));
  const [width, height] = [assembled.canvas.width / board.columns, assembled.canvas.height / board.rows];
  for (const [cell, length] of strips) {
    const source = [columnOf(board, cell) * width, rowOf(board, cell) * height, width * length, height];
    pen.drawImage(assembled.canvas, ...source, ...widened(lattice.box(cell, down, across), length));
  }
  highlight(pen, selection, down, across, 1);
}

export function draw(pen, marked) {
  const { board, selection, cursor, carried } = state;
  assemble(state);
  const whole = [view.x, view.y, board.columns * lattice.width, board.rows * lattice.height];
  Object.assign(pen, { fillStyle: "#8883", strokeStyle: "#8888", lineWidth: 1 });
  for (const [top, left, rows, columns] of framesOf(board)) {
    pen.fillRect(view.x + left * lattice.width, view.y + top * lattice.height, columns * lattice.width, rows * lattice.height);
  }
  pen.save();
  pen.transform(lattice.width, 0, 0, lattice.height, view.x, view.y);
  drawReference(pen);
  pen.restore();
  pen.drawImage(assembled.canvas, ...whole);
  const marks = marked && stamps(lattice.width, lattice.height);
  const laid = new Set(board.laid);
  for (const cell of lattice.visible()) {
    if (carried && carried.piece === undefined && selection.has(cell)) continue;
    if (board.cells[cell] === HOLE) isFramed(board, cell) && pen.strokeRect(...lattice.box(cell));
    else if (marks && board.locked[cell]) marks.lock(pen, ...lattice.box(cell));
    else if (marks && laid.has(board.cells[cell])) marks.laid(pen, ...lattice.box(cell));
    else if (marks && isDoubtful(board.sureness[cell])) marks.doubt(pen, ...lattice.box(cell));
  }
  if (carried) return drawCarried(pen, state);
  highlight(pen, selection);
  if (canvas.matches(":focus-visible")) highlight(pen, new Set([cursor]), 0, 0, 1);
}
