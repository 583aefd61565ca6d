// What the page does with pieces on a grid.

import { suspects } from "../doubts.js";
import { state } from "../state.js";
import { view } from "../view.js";
import { draw } from "./drawing.js";
import * as editing from "./editing.js";
import { gestureFor } from "./gestures.js";
import { step } from "./keys.js";
import { lattice } from "./lattice.js";
import "./panel.js";
import { Sheet } from "./sheet.js";
import * as words from "./words.js";

const OFFERS_SHOWN = 4;
const holding = () => !state.job && editing.selectedPieces().length > 0;

export const grid = {
  ...words,
  Sheet,
  draw,
  gestureFor,
  step,
  allLocked: editing.allLocked,
  settle: editing.settle,
  chooseOffer: editing.takeOffer,
  doubleClick: "lock",
  frame: () => lattice.frame(),
  reveal: (cell) => view.reveal(lattice.box(cell)),
  pieceAt: (cell) => state.board.cells[cell],
  placeOf: (piece) => state.board.cells.indexOf(piece),
  sameShape: (one, other) => one.rows === other.rows && one.columns === other.columns,
  suspects: (board) => suspects(board.sureness, (cell) => board.locked[cell]),
  sift: (offers) => offers.filter(([piece, turns]) => state.sheet.fits(state.board, piece, turns)).slice(0, OFFERS_SHOWN),

  wants() {
    const { board, selection } = state;
    const [cell] = selection;
    return selection.size === 1 && !board.locked[cell] && { question: { cell }, about: [board, cell] };
  },

  actions: {
    lock: { run: editing.lock, when: holding },
    carry: { run: editing.carry, when: holding, pressed: () => state.carried, inHand: true },
    turn: { run: editing.turn, when: holding },
    setAside: { run: editing.setAside, when: holding },
  },
};
