// What a person does to the board, whether by mouse, touch or keys.

import * as edits from "./board.js";
import { sendBoard } from "./session.js";
import { element, state, update } from "./state.js";
import { view } from "./view.js";
import { cellWords, counted, selectionWords } from "./words.js";

export const selectedPieces = () => edits.filled(state.board, state.selection);
export const allLocked = () => selectedPieces().length > 0 && selectedPieces().every((cell) => state.board.locked[cell]);

export function select(cells, cursor = state.cursor, anchor = cursor) {
  const selection = new Set(cells);
  update({ selection, cursor, anchor, carried: null, status: selectionWords({ ...state, selection }) });
}

export function toggle(cell) {
  const others = [...state.selection].filter((other) => other !== cell);
  select(state.selection.has(cell) ? others : [...others, cell], cell);
}

export function pointAt(cursor) {
  update({ cursor, status: cellWords(state.puzzle, state.board, cursor) });
}

function show(status, cells) {
  const selection = new Set(cells);
  const cursor = selection.has(state.cursor) ? state.cursor : (cells[0] ?? 0);
  update({ selection, cursor, anchor: cursor, carried: null, unsaved: true, status });
  sendBoard();
}

/** `edit` returns the new board and the cells to select. */
function apply(edit, status) {
  if (state.job) return update({ carried: null });
  try {
    const { board, cells } = edit(state.board);
    state.history.commit(board);
    show(status, cells);
  } catch (error) {
    if (!(error instanceof edits.Refusal)) throw error;
    update({ carried: null, status: error.message });
  }
}

function applyPlacing(edit) {
  if (!element("lock-moved").checked) return apply(edit, "Moved. Lock it to keep it there.");
  apply((before) => {
    const { board, cells } = edit(before);
    return edits.lock(board, cells, true);
  }, "Moved and locked.");
}

export function moveSelection(down, across) {
  if (!down && !across) return update({ carried: null, status: "Put back." });
  applyPlacing((board) => edits.move(board, state.selection, down, across));
}

export function place(piece, turns, cell) {
  applyPlacing((board) => edits.place(board, piece, turns, cell));
}

export const trayTurns = (piece) => state.sheet.fittingTurns(state.board, piece);

/** To the selected cell, or else to the first hole. */
export function bringBack(piece) {
  const cell = state.selection.size === 1 ? [...state.selection][0] : state.board.cells.indexOf(edits.HOLE);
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
  if (state.puzzle.rotate) apply(() => edits.turn(board, selection, half), "Turned.");
  else update({ error: "These pieces were read as upright. Set “Turns” to yes and read again: locks are kept." });
}

export function setAside() {
  apply((board) => edits.setAside(board, state.selection), "In the tray. The solver will leave it there.");
}

/** Pick the selection up, or put it down where it has been carried. */
export function carry() {
  if (state.carried) return moveSelection(state.carried.down, state.carried.across);
  const cursor = state.selection.has(state.cursor) ? state.cursor : [...state.selection][0];
  update({ cursor, carried: { down: 0, across: 0 }, status: "Picked up. Choose its place." });
  element("board").focus();
}

export function travel(direction, status) {
  const { columns } = state.board;
  state.history[direction]();
  const kept = columns === state.board.columns ? [...state.selection] : [];
  show(status, kept.filter((cell) => cell < state.board.cells.length));
}

export function nextDoubt() {
  const cells = edits.suspects(state.board);
  const cell = cells[(cells.indexOf(state.selection.size ? state.cursor : -1) + 1) % cells.length];
  view.reveal(cell);
  select([cell], cell);
}
