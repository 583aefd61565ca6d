// Sentences about a grid's board.

import { doubtful } from "../doubts.js";
import { confidenceWords, counted, doubtWords, percent, pieceName } from "../words.js";
import { HOLE, columnOf, filled, rowOf } from "./board.js";

export const FIRST_STEP = "Drag a piece to its place, then solve the rest.";

export function selectionWords({ puzzle, board, selection }) {
  if (selection.size === 0) return "Nothing is selected.";
  if (selection.size > 1) return `${counted(filled(board, selection).length, "piece")} selected.`;
  return cellWords(puzzle, board, ...selection);
}

/** Rows and columns count from 0, as they do for `--pin`. */
export function cellWords(puzzle, board, cell) {
  const place = `Row ${rowOf(board, cell)}, column ${columnOf(board, cell)}`;
  if (board.cells[cell] === HOLE) return `${place}: empty.`;
  const sureness = board.sureness[cell];
  const standing = board.locked[cell] ? "locked" : board.laid.includes(board.cells[cell]) ? "laid by you" : sureness === null ? "not locked" : `${percent(sureness)} sure`;
  return `${place}: ${pieceName(puzzle, board.cells[cell])}, ${standing}.`;
}

export function headline(board) {
  if (filled(board, board.cells.keys()).every((cell) => board.locked[cell])) return "Every piece is locked";
  return doubtWords(doubtful(board.sureness, (cell) => board.locked[cell]).length, board.confidence);
}

export function countWords(board) {
  const locked = board.locked.filter(Boolean).length;
  return confidenceWords(board.confidence, "the whole", locked + board.laid.length) + (locked ? ` · ${locked} locked` : "");
}

export function solvedWords(before, board) {
  const moved = filled(board, board.cells.keys()).filter(
    (cell) => board.cells[cell] !== before.cells[cell] || board.turns[cell] !== before.turns[cell],
  );
  return moved.length ? `${counted(moved.length, "piece")} moved.` : "Nothing moved.";
}
