// Sentences about the board, for the eye and for screen readers.

import { HOLE, columnOf, doubtful, filled, rowOf } from "./board.js";

export const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
export const percent = (share) => (share < 0.01 ? "<1%" : share > 0.99 ? ">99%" : `${Math.floor(100 * share)}%`);

export function pieceName(puzzle, piece) {
  const name = puzzle.names[piece];
  return typeof name === "number" ? `piece ${name}` : name;
}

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
  const standing = board.locked[cell] ? "locked" : sureness === null ? "not locked" : `${percent(sureness)} sure`;
  return `${place}: ${pieceName(puzzle, board.cells[cell])}, ${standing}.`;
}

export function headline(board) {
  const count = doubtful(board).length;
  return count ? counted(count, "doubtful piece") : "No doubtful pieces";
}

export function countWords(board) {
  const locked = board.locked.filter(Boolean).length;
  const parts = [
    board.confidence === null ? "Arranged by hand" : `${percent(board.confidence)} sure of the whole`,
    locked && `${locked} locked`,
  ];
  return parts.filter(Boolean).join(" · ");
}

export function solvedWords(before, board, stopped) {
  if (stopped) return "Stopped. This is the best board so far.";
  if (!before) return "Drag a piece to its place, lock it, then solve the rest.";
  const moved = filled(board, board.cells.keys()).filter(
    (cell) => board.cells[cell] !== before.cells[cell] || board.turns[cell] !== before.turns[cell],
  );
  return moved.length ? `${counted(moved.length, "piece")} moved.` : "Nothing moved.";
}
