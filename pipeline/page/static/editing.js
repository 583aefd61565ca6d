// Selecting and editing, on a board of either kind. What is selected is cells on a grid, and pieces on a table.

import { commit } from "./syncing.js";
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

/** `edit` returns the new board and what to select. This returns whether it was made. */
export function apply(edit, status) {
  try {
    if (state.job || state.travelling) throw new Refusal("The solver is busy.");
    const { board, chosen = [...state.selection] } = edit(state.board);
    const selection = new Set(chosen);
    const cursor = selection.has(state.cursor) ? state.cursor : (chosen[0] ?? 0);
    commit(board);
    update({ selection, cursor, anchor: cursor, spot: null, carried: null, status });
    return true;
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    update({ carried: null, status: error.message });
    return false;
  }
}

export function nextDoubt() {
  const suspects = state.mode.suspects(state.board);
  const next = suspects[(suspects.indexOf(state.selection.size ? state.cursor : -1) + 1) % suspects.length];
  state.mode.reveal(next);
  select([next], next);
}
