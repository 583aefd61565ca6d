// Mouse, pen and touch on the board and the tray.

import { perform } from "./actions.js";
import { HOLE, columnOf, rectangle, rowOf } from "./board.js";
import { redraw } from "./canvas.js";
import { moveSelection, place, select, setAside, toggle, trayTurns } from "./editing.js";
import { element, state, update } from "./state.js";
import { view } from "./view.js";

const SLOP = 6; // pixels that a tap may wander
const canvas = element("board");
const pointers = new Map();
let gesture = null;
let scrolledAt = -Infinity;

function pointOf(event) {
  const { left, top } = canvas.getBoundingClientRect();
  return [event.clientX - left, event.clientY - top];
}

const distance = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);
const overTray = (event) => element("tray-area").contains(document.elementFromPoint(event.clientX, event.clientY));

// A gesture may have `tap`, `drag` and `drop`.

function panning() {
  return {
    tap: (event) => event.button === 0 && select([]),
    drag(point, last) {
      view.pan(point[0] - last[0], point[1] - last[1]);
      redraw();
    },
  };
}

function pinching() {
  return {
    drag(point, last, event) {
      const [, other] = [...pointers].find(([id]) => id !== event.pointerId);
      view.pan((point[0] - last[0]) / 2, (point[1] - last[1]) / 2);
      const factor = (distance(point, other) + 1) / (distance(last, other) + 1);
      view.zoom(factor, (point[0] + other[0]) / 2, (point[1] + other[1]) / 2);
      redraw();
    },
  };
}

function selecting(cell, extend) {
  const kept = extend ? [] : [...state.selection];
  return {
    tap: () => (extend ? select(rectangle(state.board, state.anchor, cell), cell, state.anchor) : toggle(cell)),
    drag(point) {
      const corner = view.nearestCell(...point);
      select([...kept, ...rectangle(state.board, cell, corner)], corner, cell);
    },
  };
}

function moving(cell, start) {
  const [row, column] = view.place(...start);
  return {
    tap: () => select([cell], cell),
    drag(point, last, event) {
      if (!state.selection.has(cell)) select([cell], cell);
      const now = view.place(...point);
      element("tray-area").classList.toggle("target", overTray(event));
      state.carried = { down: now[0] - row, across: now[1] - column };
      redraw();
    },
    drop(point, event) {
      if (overTray(event)) setAside();
      else if (state.carried) moveSelection(Math.round(state.carried.down), Math.round(state.carried.across));
    },
  };
}

function puttingDown(cell) {
  const { board, cursor } = state;
  const tap = () => moveSelection(rowOf(board, cell) - rowOf(board, cursor), columnOf(board, cell) - columnOf(board, cursor));
  return { ...panning(), tap };
}

function leavingTray(piece) {
  return {
    drag(point, last, event) {
      canvas.setPointerCapture(event.pointerId);
      const [row, column] = view.place(...point);
      state.carried = { piece, turns: trayTurns(piece), down: row - 0.5, across: column - 0.5 };
      redraw();
    },
    drop(point) {
      const cell = view.cellUnder(...point);
      if (cell === null) update({ carried: null });
      else place(piece, trayTurns(piece), cell);
    },
  };
}

function gestureFor(event, point) {
  const cell = view.cellUnder(...point);
  if (cell === null || event.button !== 0 || state.job) return panning();
  if (state.carried) return puttingDown(cell);
  if (event.shiftKey || event.ctrlKey || event.metaKey) return selecting(cell, event.shiftKey);
  if (state.several) return state.selection.has(cell) ? { ...moving(cell, point), tap: () => toggle(cell) } : selecting(cell);
  if (state.board.cells[cell] === HOLE && !state.selection.has(cell)) return { ...panning(), tap: () => select([cell], cell) };
  return moving(cell, point);
}

function begin(event, chosen) {
  pointers.set(event.pointerId, pointOf(event));
  if (pointers.size > 1) update({ carried: null });
  gesture = pointers.size > 1 ? { ...pinching(), dragged: true } : chosen;
}

function end(event) {
  if (!pointers.delete(event.pointerId)) return;
  if (event.type === "pointercancel") update({ carried: null });
  else if (gesture.dragged) gesture.drop?.(pointOf(event), event);
  else gesture.tap?.(event);
  // The finger that is left after a pinch must not pick up a piece.
  gesture = pointers.size > 1 ? gesture : { drag: panning().drag, dragged: true };
  element("tray-area").classList.remove("target");
}

canvas.addEventListener("pointerdown", (event) => {
  canvas.setPointerCapture(event.pointerId);
  begin(event, gestureFor(event, pointOf(event)));
});

element("tray").addEventListener("pointerdown", (event) => {
  const button = event.target.closest("button");
  if (button && event.button === 0) begin(event, leavingTray(Number(button.dataset.piece)));
});

addEventListener("pointermove", (event) => {
  const last = pointers.get(event.pointerId);
  if (!last) return;
  const point = pointOf(event);
  if (!gesture.dragged && distance(point, last) < SLOP) return;
  gesture.dragged = true;
  pointers.set(event.pointerId, point);
  gesture.drag(point, last, event);
});

addEventListener("pointerup", end);
addEventListener("pointercancel", end);
// Otherwise a quick drag counts as a fling, and the browser swallows the next tap to stop it.
canvas.addEventListener("touchmove", (event) => event.preventDefault(), { passive: false });
canvas.addEventListener("contextmenu", (event) => event.preventDefault());
canvas.addEventListener("dblclick", () => state.several || perform("lock"));

canvas.addEventListener(
  "wheel",
  (event) => {
    event.preventDefault();
    // A mouse's wheel moves in notches, and zooms. A touchpad's scroll pans, and its pinch arrives with Ctrl held.
    const notched = event.deltaMode !== 0 || (event.deltaX === 0 && event.wheelDeltaY % 120 === 0);
    if (!notched) scrolledAt = event.timeStamp;
    const step = event.deltaY * (event.deltaMode ? 30 : event.ctrlKey ? 5 : 1);
    if (!event.ctrlKey && event.timeStamp - scrolledAt < 300) view.pan(-event.deltaX, -event.deltaY);
    else view.zoom(Math.exp(-Math.max(-150, Math.min(150, step)) / 500), ...pointOf(event));
    redraw();
  },
  { passive: false },
);
