// The table's own keys.

import { select } from "../editing.js";
import { state, update } from "../state.js";
import { view } from "../view.js";
import { QUARTER, acceptOffer, pivot, rejectOffer, reveal, steer, turn } from "./editing.js";
import { STRIDE, nudgeAlong, stepLength } from "./nudging.js";
import { at } from "./poses.js";
import { pieceWords } from "./words.js";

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

/** The view follows a piece whose middle is in sight. One that is enlarged to show a seam stays on that seam. */
function stride(across, down) {
  const followed = view.holds(...view.toScreen(at(state.carried.motion, pivot([state.cursor]))));
  steer([0, across * stepLength(STRIDE), down * stepLength(STRIDE)]);
  if (followed) view.reveal([...view.toScreen(at(state.carried.motion, pivot([state.cursor]))), 0, 0], 3 * STRIDE);
}

export function step(event, [down, across]) {
  const { carried, selection, cursor } = state;
  if (carried) return (event.shiftKey ? nudgeAlong : stride)(across, down);
  const next = beside(cursor, [down, across]);
  reveal([next]);
  if (event.shiftKey) select([...selection, next], next);
  else if (event.ctrlKey || event.metaKey) update({ cursor: next, status: pieceWords(state.puzzle, state.board, next) });
  else select([next], next);
}

export const keys = {
  r: (event) => turn(event.shiftKey ? -TURN : TURN),
  q: (event) => turn(event.shiftKey ? -QUARTER : QUARTER),
  ",": "nudgeAnticlockwise",
  ".": "nudgeClockwise",
  a: () => acceptOffer(),
  x: () => rejectOffer(),
  b: "breakApart",
  e: "nextStretch",
  g: "selectGroup",
  j: "join",
};

export const altKeys = { arrowleft: "nudgeLeft", arrowright: "nudgeRight", arrowup: "nudgeUp", arrowdown: "nudgeDown" };
