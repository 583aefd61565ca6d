// The keyboard.

import { perform } from "./actions.js";
import { cellAt, columnOf, rectangle, rowOf } from "./board.js";
import { pointAt, select, toggle } from "./editing.js";
import { element, state, update } from "./state.js";
import { view } from "./view.js";
import { cellWords } from "./words.js";

const ARROWS = { ArrowUp: [-1, 0], ArrowDown: [1, 0], ArrowLeft: [0, -1], ArrowRight: [0, 1] };
const PLAIN = {
  l: "lock",
  r: "turn",
  s: "solve",
  n: "nextDoubt",
  delete: "setAside",
  backspace: "setAside",
  "+": "zoomIn",
  "=": "zoomIn",
  "-": "zoomOut",
  0: "fit",
  "?": "help",
};

function step(event, [down, across]) {
  const { board, cursor, carried, anchor } = state;
  [down, across] = [down + (carried?.down ?? 0), across + (carried?.across ?? 0)];
  const cell = cellAt(board, rowOf(board, cursor) + down, columnOf(board, cursor) + across);
  if (cell === null) return state.selection.size || select([cursor]);
  view.reveal(cell);
  if (carried) update({ carried: { down, across }, status: `Over ${cellWords(state.puzzle, board, cell)}` });
  else if (event.shiftKey) select(rectangle(board, anchor, cell), cell, anchor);
  else if (event.ctrlKey || event.metaKey) pointAt(cell);
  else select([cell], cell);
}

/** Keys that have another meaning on a button. */
function onBoard(event) {
  if (event.key in ARROWS) return () => step(event, ARROWS[event.key]);
  if (event.key === " ") return () => toggle(state.cursor);
  if (event.key !== "Enter") return null;
  return () => {
    if (!state.selection.size) select([state.cursor]);
    perform("carry");
  };
}

function anywhere(event) {
  const key = event.key.toLowerCase();
  if (event.ctrlKey || event.metaKey) {
    if (key === "a") return () => select(state.board.cells.keys());
    if (key === "z" || key === "y") return () => perform(key === "y" || event.shiftKey ? "redo" : "undo");
    return null;
  }
  if (key === "escape") return () => (state.job ? perform("stop") : select(state.carried ? state.selection : []));
  if (/^[1-9]$/.test(key)) return () => element("offers").children[key - 1]?.click();
  return key in PLAIN ? () => perform(PLAIN[key]) : null;
}

addEventListener("keydown", (event) => {
  const typing = event.target.closest("form") || element("downloads").matches(":popover-open");
  if (typing || event.altKey || element("desk").hidden || document.querySelector("dialog[open]")) return;
  const act = (event.target === element("board") && onBoard(event)) || anywhere(event);
  if (!act) return;
  event.preventDefault();
  act();
});
