// The table's own keys.

import { select } from "../editing.js";
import { state, update } from "../state.js";
import { acceptOffer, carrying, rejectOffer, reveal, turn } from "./editing.js";
import { compose } from "./poses.js";
import { pieceWords } from "./words.js";

// In widths of a piece: a step of what is carried, and one with Shift.
const STRIDE = 0.2;
const FINE = 0.02;
export const TURN = 15;

/** The nearest piece that lies that way. Distance to the side counts double. */
function beside(from, [down, across]) {
  const { board, sheet } = state;
  const [x, y] = sheet.middle(board, from);
  const costs = board.poses.map((_, piece) => {
    const [there, below] = sheet.middle(board, piece);
    const [ahead, aside] = [(there - x) * across + (below - y) * down, (there - x) * down - (below - y) * across];
    return ahead > 0 ? ahead + 2 * Math.abs(aside) : Infinity;
  });
  const least = Math.min(...costs);
  return least < Infinity ? costs.indexOf(least) : from;
}

export function step(event, [down, across]) {
  const { carried, selection, cursor, sheet } = state;
  if (carried) {
    const length = sheet.unit * (event.shiftKey ? FINE : STRIDE);
    const motion = compose([0, across * length, down * length], carried.motion);
    reveal([cursor], motion);
    return update({ carried: carrying(motion) });
  }
  const next = beside(cursor, [down, across]);
  reveal([next]);
  if (event.shiftKey) select([...selection, next], next);
  else if (event.ctrlKey || event.metaKey) update({ cursor: next, status: pieceWords(state.puzzle, state.board, next) });
  else select([next], next);
}

export const keys = {
  r: (event) => turn(event.shiftKey ? -TURN : TURN),
  ",": () => turn(-1),
  ".": () => turn(1),
  a: () => acceptOffer(),
  x: () => rejectOffer(),
  b: "breakApart",
  e: "nextStretch",
  g: "selectGroup",
  j: "join",
};
