// The keyboard. A mode adds keys of its own.

import { perform } from "./actions.js";
import { select, toggle } from "./editing.js";
import { cancelPress } from "./pointer.js";
import { element, state, update } from "./state.js";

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

/** Keys that have another meaning on a button. */
function onBoard(event) {
  if (event.key in ARROWS) return () => state.mode.step(event, ARROWS[event.key]);
  if (event.key === " ") return () => toggle(state.cursor);
  if (event.key !== "Enter") return null;
  return () => {
    if (!state.selection.size) select([state.cursor]);
    perform("carry");
  };
}

function escape() {
  if (state.job) return perform("stop");
  const pressed = cancelPress();
  if (state.carried) update({ carried: null, status: "Put back." });
  else if (!pressed) select([]);
}

function anywhere(event) {
  const key = event.key.toLowerCase();
  if (event.altKey) return state.mode.altKeys?.[key] && (() => perform(state.mode.altKeys[key]));
  if (event.ctrlKey || event.metaKey) {
    if (key === "a") return () => select(state.board.sureness.keys());
    if (key === "z" || key === "y") return () => perform(key === "y" || event.shiftKey ? "redo" : "undo");
    return null;
  }
  if (key === "escape") return escape;
  if (/^[1-9]$/.test(key)) return () => state.mode.chooseOffer(key - 1);
  const own = state.mode.keys?.[key];
  if (own) return () => (typeof own === "string" ? perform(own) : own(event));
  return key in PLAIN ? () => perform(PLAIN[key]) : null;
}

addEventListener("keydown", (event) => {
  const typing = event.target.closest("form") || element("downloads").matches(":popover-open");
  if (typing || element("editor").hidden || document.querySelector("dialog[open]")) return;
  const act = (event.target === element("board") && !event.altKey && onBoard(event)) || anywhere(event);
  if (!act) return;
  event.preventDefault();
  act();
});
