// Mouse, pen and touch. The open puzzle's mode chooses the gesture that a press begins.

import { perform } from "./actions.js";
import { canvas, redraw } from "./canvas.js";
import { select } from "./editing.js";
import { onChange, state, update } from "./state.js";
import { view } from "./view.js";

const SLOP = 6; // pixels that a tap may wander
const pointers = new Map();
let gesture = {};
let scrolledAt = -Infinity;

function pointOf(event) {
  const { left, top } = canvas.getBoundingClientRect();
  return [event.clientX - left, event.clientY - top];
}

const distance = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);

// A gesture may have `tap`, `drag`, `drop` and `cancel`.

export function panning() {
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

export function begin(event, chosen) {
  pointers.set(event.pointerId, pointOf(event));
  if (pointers.size > 1 && gesture.holding) update({ carried: null });
  gesture = pointers.size > 1 ? { ...pinching(), dragged: true } : chosen;
}

/** Nothing more comes of the press that is held, if there is one. */
export function cancelPress() {
  if (!pointers.size) return false;
  const { cancel } = gesture;
  gesture = {};
  cancel?.();
  return true;
}

// Once a key has emptied the hand, the drag that filled it is over.
onChange(() => gesture.holding && !state.carried && cancelPress());

function end(event) {
  if (!pointers.delete(event.pointerId)) return;
  if (event.type === "pointercancel") gesture.holding && update({ carried: null });
  else if (gesture.dragged) gesture.drop?.(pointOf(event), event);
  else gesture.tap?.(event);
  // The finger that is left after a pinch must not pick up a piece.
  gesture = pointers.size > 1 ? gesture : { drag: panning().drag, dragged: true };
}

canvas.addEventListener("pointerdown", (event) => {
  canvas.setPointerCapture(event.pointerId);
  begin(event, state.mode.gestureFor(event, pointOf(event)));
});

addEventListener("pointermove", (event) => {
  const last = pointers.get(event.pointerId);
  if (!last) return;
  const point = pointOf(event);
  if (!gesture.dragged && distance(point, last) < SLOP) return;
  gesture.dragged = true;
  pointers.set(event.pointerId, point);
  gesture.drag?.(point, last, event);
  gesture.holding = Boolean(gesture.drop && state.carried);
});

addEventListener("pointerup", end);
addEventListener("pointercancel", end);
// Otherwise a quick drag counts as a fling, and the browser swallows the next tap to stop it.
canvas.addEventListener("touchmove", (event) => event.preventDefault(), { passive: false });
canvas.addEventListener("contextmenu", (event) => event.preventDefault());
canvas.addEventListener("dblclick", () => state.several || perform(state.mode.doubleClick));

// A click on an offer or a tray piece puts another in its place, which the rest of a double click must not reach.
let choseFromList = false;
for (const type of ["mousedown", "click"]) {
  const sift = (event) => {
    if (event.detail < 2) choseFromList = Boolean(event.target.closest(".pieces, .cards"));
    else if (choseFromList) {
      event.preventDefault();
      event.stopPropagation();
    }
  };
  addEventListener(type, sift, { capture: true });
}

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
