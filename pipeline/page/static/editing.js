// Selecting and editing, on a board of either kind. What is selected is cells on a grid, and pieces on a table.

import { sendBoard } from "./session.js";
import { Refusal, state, update } from "./state.js";

export function select(chosen, cursor = state.cursor, anchor = cursor) {
  settle();
  const selection = new Set(chosen);
  const status = state.mode.selectionWords({ ...state, selection });
  update({ selection, cursor, anchor, spot: null, carried: null, status });
}

export function toggle(one) {
  const others = [...state.selection].filter((other) => other !== one);
  select(state.selection.has(one) ? others : [...others, one], one);
}

/** Put down what is in the hand, so that the next action starts from what the person sees. */
export const settle = () => state.carried && state.mode.settle();

function show(status, chosen) {
  const selection = new Set(chosen);
  const cursor = selection.has(state.cursor) ? state.cursor : (chosen[0] ?? 0);
  update({ selection, cursor, anchor: cursor, spot: null, carried: null, unsaved: true, status });
  sendBoard();
}

/** `edit` returns the new board and what to select. This returns whether it was made. */
export function apply(edit, status) {
  try {
    if (state.job) throw new Refusal("The solver is busy.");
    const { board, chosen = [...state.selection] } = edit(state.board);
    state.history.commit(board);
    show(status, chosen);
    return true;
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    update({ carried: null, status: error.message });
    return false;
  }
}

export function travel(direction, status) {
  const before = state.board;
  state.history[direction]();
  show(status, state.mode.sameShape(before, state.board) ? [...state.selection] : []);
}

export function nextDoubt() {
  const suspects = state.mode.suspects(state.board);
  const next = suspects[(suspects.indexOf(state.selection.size ? state.cursor : -1) + 1) % suspects.length];
  state.mode.reveal(next);
  select([next], next);
}
