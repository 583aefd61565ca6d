// What the page does with free-form fragments.

import { suspects } from "../doubts.js";
import { state } from "../state.js";
import { draw } from "./drawing.js";
import * as editing from "./editing.js";
import { gestureFor } from "./gestures.js";
import { TURN, altKeys, keys, step } from "./keys.js";
import { nudgeAlong, nudgeRound } from "./nudging.js";
import "./panel.js";
import { Sheet } from "./sheet.js";
import { survey } from "./board.js";
import * as words from "./words.js";

// Bare table that is shown around the pieces, in their widths.
const SPARE = 0.3;
const holding = () => !state.job && state.selection.size > 0;
// Strips neither turn, nor join anywhere but flush.
const holdingFreely = () => holding() && state.puzzle.rotate;
const joined = () => holding() && editing.hasJoins();

export const table = {
  ...words,
  Sheet,
  draw,
  gestureFor,
  step,
  keys,
  altKeys,
  settle: editing.putDownExactly,
  allLocked: editing.allLocked,
  chooseOffer: editing.showOffer,
  doubleClick: "selectGroup",
  reveal: (piece) => editing.reveal([piece]),
  pieceAt: (piece) => piece,
  placeOf: (piece) => piece,
  sameShape: () => true,
  suspects: (board) => suspects(board.sureness, (piece) => survey(board).locked.has(piece)),

  frame() {
    const { board, sheet, puzzle } = state;
    const [[left, top, width, height], spare] = [sheet.box(board, board.poses.keys()), SPARE * sheet.unit];
    return { bounds: [left - spare, top - spare, width + 2 * spare, height + 2 * spare], unit: sheet.unit, shape: puzzle.id };
  },

  /** Offers are poses against a piece, so they outlast a move. */
  wants() {
    const { board, selection, spot } = state;
    const [piece] = selection;
    return selection.size < 2 && { question: { piece, spot }, about: [piece, spot, board.joins, board.accepted, board.rejected, board.excluded] };
  },

  actions: {
    lock: { run: editing.lock, when: joined },
    carry: { run: editing.carry, when: holding, pressed: () => state.carried, inHand: true },
    turn: { run: () => editing.turn(TURN), when: holdingFreely, inHand: true },
    quarter: { run: () => editing.turn(editing.QUARTER), when: holdingFreely, inHand: true },
    nudgeLeft: { run: () => nudgeAlong(-1, 0), when: holding, inHand: true },
    nudgeRight: { run: () => nudgeAlong(1, 0), when: holding, inHand: true },
    nudgeUp: { run: () => nudgeAlong(0, -1), when: holding, inHand: true },
    nudgeDown: { run: () => nudgeAlong(0, 1), when: holding, inHand: true },
    nudgeAnticlockwise: { run: () => nudgeRound(-1), when: holdingFreely, inHand: true },
    nudgeClockwise: { run: () => nudgeRound(1), when: holdingFreely, inHand: true },
    setAside: { run: editing.setAside, when: holding, pressed: editing.allAside },
    breakApart: { run: editing.breakApart, when: joined },
    join: { run: editing.join, when: holdingFreely },
    selectGroup: { run: editing.selectGroup, when: joined },
    nextStretch: { run: editing.nextStretch, when: () => holding() && state.selection.size === 1, pressed: () => state.spot },
  },
};
