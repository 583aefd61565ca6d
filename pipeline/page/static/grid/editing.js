// What a person does to the board, whether by mouse, touch or keys.

import { apply } from "../editing.js";
import { element, state, update } from "../state.js";
import { counted } from "../words.js";
import * as edits from "./board.js";

export const selectedPieces = () => edits.filled(state.board, state.selection);
export const allLocked = () => selectedPieces().length > 0 && selectedPieces().every((cell) => state.board.locked[cell]);

function applyPlacing(edit, done = "Moved") {
  if (!element("keep-moved").checked) return apply(edit, `${done}. Lock it to keep it there.`);
  apply((before) => {
    const { board, chosen } = edit(before);
    return edits.lay(board, chosen);
  }, `${done}. The solver will leave it there.`);
}

export function moveSelection(down, across) {
  if (!down && !across) return update({ carried: null, status: "Put back." });
  applyPlacing((board) => edits.move(board, state.selection, down, across));
}

export function place(piece, turns, cell) {
  applyPlacing((board) => edits.place(board, piece, turns, cell));
}

export function takeOffer(index) {
  const offer = state.offers?.[index];
  if (offer) place(offer[0], offer[1], ...state.selection);
}

/** As it last lay, if that fits a cell. */
export function trayTurns(piece) {
  const { board, sheet } = state;
  const turns = edits.restingTurns(board, piece);
  return sheet.fits(board, piece, turns) ? turns : sheet.fittingTurns(board, piece);
}

/** To the selected hole, or any hole. Only a full board gives up its selected piece. */
export function bringBack(piece) {
  const chosen = state.selection.size === 1 ? [...state.selection] : [];
  const { cells } = state.board;
  const cell = [...chosen, ...cells.keys()].find((one) => cells[one] === edits.HOLE && edits.isFramed(state.board, one)) ?? chosen[0] ?? -1;
  if (cell < 0) update({ status: "Select a cell for it first." });
  else place(piece, trayTurns(piece), cell);
}

export function lock() {
  const locked = !allLocked();
  const status = `${counted(selectedPieces().length, "piece")} ${locked ? "locked" : "unlocked"}.`;
  apply((board) => edits.lock(board, state.selection, locked), status);
}

export function turn() {
  const { board, sheet, selection } = state;
  const half = sheet.oblong && selectedPieces().some((cell) => sheet.fits(board, board.cells[cell], board.turns[cell]));
  const edit = () => edits.turn(board, selection, half, state.puzzle.names.length);
  if (state.puzzle.rotate && selection.size === board.cells.length) apply(edit, "Turned.");
  else if (state.puzzle.rotate) applyPlacing(edit, "Turned");
  else update({ error: "These pieces were read as upright. Set “Turns” to yes and read again: locks are kept." });
}

export function setAside() {
  apply((board) => edits.setAside(board, state.selection), "In the tray. The solver will leave it there.");
}

/** A piece that is on its way from the tray goes back there. */
export function settle() {
  const { piece, down, across } = state.carried;
  moveSelection(...(piece === undefined ? [down, across].map(Math.round) : [0, 0]));
}

/** Pick the selection up, or put it down where it has been carried. */
export function carry() {
  if (state.carried) return settle();
  if (selectedPieces().some((cell) => state.board.locked[cell])) return update({ status: "That is locked. Unlock it first." });
  const cursor = state.selection.has(state.cursor) ? state.cursor : [...state.selection][0];
  update({ cursor, carried: { down: 0, across: 0 }, status: "Picked up. Choose its place." });
  element("board").focus();
}
