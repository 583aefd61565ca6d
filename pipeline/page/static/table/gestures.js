// What a press on the table begins.

import { redraw } from "../canvas.js";
import { select, toggle } from "../editing.js";
import { panning } from "../pointer.js";
import { state } from "../state.js";
import { view } from "../view.js";
import { KNOB, knobPlace } from "./drawing.js";
import { carrying, chooseStretch, pivot, putDown } from "./editing.js";
import { STILL, at, distance, shifting, turning } from "./poses.js";
import { survey } from "./board.js";

// A tap is on the edge within this many pixels of the screen, or this share of a piece's width if that is less.
const RIM = 12;
const MOST_RIM = 0.12;

/** Each step adds to what is in the hand, so a key pressed on the way keeps its effect. */
function dragging(start, motionBetween, drop) {
  let last = start;
  return {
    drag(point) {
      const place = view.fromScreen(point);
      state.carried = carrying(motionBetween(last, place));
      last = place;
      redraw();
    },
    drop: (point) => state.carried && drop(point),
  };
}

function moving(piece, start) {
  const { drag, drop } = dragging(start, shifting, (point) => putDown(view.holds(...point) ? state.carried : { motion: STILL }));
  return {
    drag(point) {
      if (!state.carried) select(state.selection.has(piece) ? state.selection : [piece], piece);
      drag(point);
    },
    drop,
  };
}

function twisting(start) {
  const middle = pivot();
  const bearing = ([x, y]) => Math.atan2(y - middle[1], x - middle[0]);
  return dragging(start, (from, to) => turning(bearing(to) - bearing(from), middle), () => putDown(state.carried, "Turned."));
}

/** The point of the one selected piece's edge, if the place is on that. */
function spotAt(place) {
  const { board, sheet, selection } = state;
  if (selection.size !== 1) return null;
  const { spot, gap } = sheet.nearest(board, ...selection, place);
  return gap < Math.min(RIM / view.scale, MOST_RIM * sheet.unit) ? spot : null;
}

export function gestureFor(event, point) {
  const { board, sheet, carried } = state;
  const place = view.fromScreen(point);
  if (event.button !== 0 || state.job) return panning();
  if (carried) return { ...panning(), tap: () => putDown(carrying(shifting(at(carried.motion, pivot()), place))) };
  const piece = survey(board).order.findLast((one) => sheet.covers(board, one, place));
  const reach = event.pointerType === "touch" ? 2 * KNOB : KNOB + 3;
  const gesture = piece === undefined ? panning() : { ...moving(piece, place), tap: () => select([piece], piece) };
  // The handle only takes drags, so a piece that it covers can still be tapped.
  if (knobPlace() && distance(point, knobPlace()) < reach) Object.assign(gesture, twisting(place), piece === undefined && { tap: null });
  if (piece !== undefined && (state.several || event.shiftKey || event.ctrlKey || event.metaKey)) return { ...gesture, tap: () => toggle(piece) };
  const spot = spotAt(place);
  return spot ? { ...gesture, tap: () => chooseStretch(spot) } : gesture;
}
