// The arrow keys on a grid.

import { select } from "../editing.js";
import { state, update } from "../state.js";
import { view } from "../view.js";
import { cellAt, columnOf, rectangle, rowOf } from "./board.js";
import { lattice } from "./lattice.js";
import { cellWords } from "./words.js";

export function step(event, [down, across]) {
  const { board, cursor, carried, anchor } = state;
  [down, across] = [down + (carried?.down ?? 0), across + (carried?.across ?? 0)];
  const cell = cellAt(board, rowOf(board, cursor) + down, columnOf(board, cursor) + across);
  if (cell === null) return state.selection.size || select([cursor]);
  view.reveal(lattice.box(cell));
  if (carried) update({ carried: { down, across }, status: `Over ${cellWords(state.puzzle, board, cell)}` });
  else if (event.shiftKey) select(rectangle(board, anchor, cell), cell, anchor);
  else if (event.ctrlKey || event.metaKey) update({ cursor: cell, status: cellWords(state.puzzle, board, cell) });
  else select([cell], cell);
}
