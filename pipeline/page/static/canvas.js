// The canvas, which the open puzzle's mode draws on once for each frame in which something has changed.

import { element, onChange, state } from "./state.js";
import { view } from "./view.js";

export const canvas = element("board");
const pen = canvas.getContext("2d");
let waiting = false;
let framed = null;

function draw() {
  waiting = false;
  if (!state.board || !view.width) return;
  const [width, height] = [view.width, view.height].map((extent) => Math.round(extent * devicePixelRatio));
  if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
  pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  pen.clearRect(0, 0, view.width, view.height);
  state.mode.draw(pen, element("show-marks").checked);
}

export function redraw() {
  if (!waiting) requestAnimationFrame(draw);
  waiting = true;
}

onChange(() => {
  if (state.board && state.board !== framed) view.frame(state.mode.frame());
  framed = state.board;
  redraw();
});
new ResizeObserver(() => {
  view.resize(canvas.clientWidth, canvas.clientHeight);
  redraw();
}).observe(canvas);
for (const type of ["focus", "blur"]) canvas.addEventListener(type, redraw);
element("show-marks").addEventListener("change", redraw);
