// Small steps, which grow finer as the view is enlarged.

import { state } from "../state.js";
import { view } from "../view.js";
import { steer, turningBy } from "./editing.js";
import { STILL } from "./poses.js";

// In pixels of the screen: a nudge, and a step of what is carried. Both are rounded to whole pixels of the pieces.
const NUDGE = 2;
export const STRIDE = 20;
// The turns that a nudge can make, in degrees.
const TURNS = [1, 0.5, 0.2, 0.1];

export const stepLength = (onScreen = NUDGE) => Math.max(1, Math.round(onScreen / view.scale));

/** The largest that moves a piece's edge no further on the screen than a nudge does. */
export function stepAngle() {
  const radius = (state.sheet.unit * view.scale) / 2;
  return TURNS.find((degrees) => (radius * degrees * Math.PI) / 180 <= NUDGE) ?? TURNS.at(-1);
}

/** A nudge takes the selection alone, unless its group is already on its way. */
function nudge(motion) {
  const moving = state.carried && state.carried.motion !== STILL;
  steer(motion, "Nudged.", !moving && { alone: true, pieces: state.selection });
}

export const nudgeAlong = (across, down) => nudge([0, across * stepLength(), down * stepLength()]);
export const nudgeRound = (way) => nudge(turningBy(way * stepAngle()));
