// What a press on the board or the tray begins.

import { canvas, redraw } from "../canvas.js";
import { select, toggle } from "../editing.js";
import { begin, panning } from "../pointer.js";
import { element, state, update } from "../state.js";
import { view } from "../view.js";
import { HOLE, columnOf, rectangle, rowOf } from "./board.js";
import { moveSelection, place, setAside, settle, trayTurns } from "./editing.js";
import { lattice } from "./lattice.js";

const overTray = (event) => element("tray-area").contains(document.elementFromPoint(event.clientX, event.clientY));
const unmarkTray = () => element("tray-area").classList.remove("target");

function selecting(cell, extend) {
  const { selection, cursor, anchor } = state;
  const kept = extend ? [] : [...selection];
  return {
    cancel: () => select(selection, cursor, anchor),
    tap: () => (extend ? select(rectangle(state.board, state.anchor, cell), cell, state.anchor) : toggle(cell)),
    drag(point) {
      const corner = lattice.nearest(...point);
      select([...kept, ...rectangle(state.board, cell, corner)], corner, cell);
    },
  };
}

function moving(cell, start) {
  const [row, column] = lattice.place(...start);
  return {
    tap: () => select([cell], cell),
    cancel: unmarkTray,
    drag(point, last, event) {
      if (!state.selection.has(cell)) select([cell], cell);
      const now = lattice.place(...point);
      element("tray-area").classList.toggle("target", overTray(event));
      state.carried = { down: now[0] - row, across: now[1] - column };
      redraw();
    },
    drop(point, event) {
      if (overTray(event)) setAside();
      else if (!view.holds(...point)) moveSelection(0, 0);
      else if (state.carried) settle();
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
      const [row, column] = lattice.place(...point);
      state.carried = { piece, turns: trayTurns(piece), down: row - 0.5, across: column - 0.5 };
      redraw();
    },
    drop(point) {
      const cell = lattice.under(...point);
      if (cell === null) update({ carried: null });
      else place(piece, trayTurns(piece), cell);
    },
  };
}

export function gestureFor(event, point) {
  const cell = lattice.under(...point);
  if (cell === null || event.button !== 0 || state.job) return panning();
  if (state.carried) return puttingDown(cell);
  if (event.shiftKey || event.ctrlKey || event.metaKey) return selecting(cell, event.shiftKey);
  if (state.several) return state.selection.has(cell) ? { ...moving(cell, point), tap: () => toggle(cell) } : selecting(cell);
  if (state.board.cells[cell] === HOLE && !state.selection.has(cell)) return { ...panning(), tap: () => select([cell], cell) };
  return moving(cell, point);
}

element("tray").addEventListener("pointerdown", (event) => {
  const button = event.target.closest("button");
  if (button && event.button === 0) begin(event, leavingTray(Number(button.dataset.piece)));
});

for (const type of ["pointerup", "pointercancel"]) addEventListener(type, unmarkTray);
