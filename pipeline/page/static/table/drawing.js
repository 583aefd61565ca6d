// Draw the table: what lies still, the selection, what is in the hand, and an offer in its place.

import { canvas } from "../canvas.js";
import { isDoubtful } from "../doubts.js";
import { AMBER, ASIDE, PADLOCK, QUESTION } from "../marks.js";
import { drawReference } from "../reference.js";
import { element, state, write } from "../state.js";
import { clamp, view } from "../view.js";
import { approachOf, pivot } from "./editing.js";
import { Layer } from "./layer.js";
import { stepAngle, stepLength } from "./nudging.js";
import { at, compose, distance, inverse, transform } from "./poses.js";
import { carrying, survey, withGroups } from "./board.js";
import { angleWords } from "./words.js";

const BLUE = "#1f62e0";
const GREEN = "#12a150";
// In widths of a piece, as the solver takes it.
const STRETCH = 0.3;
export const KNOB = 11;
const THUMBNAIL = [256, 176];
const layers = { still: new Layer(), chosen: new Layer(), carried: new Layer(), offered: new Layer() };
let knob = {};

/** `weight` is in pixels of the screen. */
function highlight(pen, path, color, weight, scale = view.scale) {
  Object.assign(pen, { strokeStyle: "#fff", lineWidth: (weight + 2) / scale }).stroke(path);
  Object.assign(pen, { strokeStyle: color, lineWidth: weight / scale }).stroke(path);
}

function drawMarks(pen, pieces) {
  const { board, sheet } = state;
  const { locked } = survey(board);
  const size = clamp(0.25 * sheet.unit * view.scale, 8, 20) / view.scale;
  const doubted = pieces.filter((piece) => !locked.has(piece) && isDoubtful(board.sureness[piece]));
  pen.setLineDash([6 / view.scale, 5 / view.scale]);
  Object.assign(pen, { strokeStyle: AMBER, lineWidth: 2 / view.scale }).stroke(sheet.outline(board, doubted));
  pen.setLineDash([]);
  for (const piece of pieces) {
    const badge = locked.has(piece) ? PADLOCK : board.excluded.includes(piece) ? ASIDE : doubted.includes(piece) && QUESTION;
    if (badge) pen.drawImage(badge, ...sheet.middle(board, piece).map((middle) => middle - size / 2), size, size);
  }
}

function scene(pieces, ...drawings) {
  return { box: pieces.length ? state.sheet.box(state.board, pieces) : [0, 0, 0, 0], draw: (pen) => drawings.forEach((one) => one?.(pen, pieces)) };
}

const pictures = (pen, pieces) => pieces.forEach((piece) => state.sheet.draw(pen, piece, state.board.poses[piece]));

/** The rest of a selected piece's group moves with it, so it gets a thin line. */
function drawSelection(pen, pieces) {
  const { board, sheet, selection, spot } = state;
  const rest = sheet.outline(board, pieces.filter((piece) => !selection.has(piece)));
  Object.assign(pen, { strokeStyle: `${BLUE}a0`, lineWidth: 1 / view.scale }).stroke(rest);
  highlight(pen, sheet.outline(board, selection), BLUE, spot || selection.size > 20 ? 1 : 2.5);
  if (!spot) return;
  const [piece] = selection;
  const path = new Path2D();
  sheet.points[piece].forEach((point, index, all) => {
    if (distance(point, spot) > STRETCH * sheet.unit) return;
    path.moveTo(...at(board.poses[piece], all.at(index - 1)));
    path.lineTo(...at(board.poses[piece], point));
  });
  pen.lineCap = "round";
  highlight(pen, path, BLUE, 6);
}

/** Where the handle that turns the selection is on the screen, if there is one. */
export function knobPlace() {
  const { board, sheet, selection } = state;
  if (!selection.size || !state.puzzle.rotate) return null;
  if (knob.board !== board || knob.selection !== selection) knob = { board, selection, top: [pivot()[0], sheet.box(board, selection)[1]] };
  const [x, y] = view.toScreen(knob.top);
  return [x, y < 0 && view.holds(...view.toScreen(pivot())) ? 2 * KNOB : Math.max(y - 2 * KNOB, Math.min(y, KNOB + 2))];
}

function drawKnob(pen) {
  pen.save();
  pen.translate(...knobPlace());
  pen.beginPath();
  pen.arc(0, 0, KNOB, 0, 2 * Math.PI);
  Object.assign(pen, { fillStyle: BLUE, strokeStyle: "#fff", lineWidth: 1.6, lineCap: "round" }).fill();
  pen.stroke();
  pen.stroke(new Path2D("M5 -5v3.5h-3.5M5 -1.5a5.2 5.2 0 1 0 -.3 4"));
  pen.restore();
}

function drawOffer(pen, offer) {
  const { board, sheet } = state;
  const { piece, motion } = approachOf(offer);
  const outlined = (own, pieces) => highlight(own, sheet.outline(board, pieces), GREEN, 2);
  const pieces = survey(board).groupOf[piece];
  // It is drawn where it would lie, since where it lies now may be out of sight.
  const there = { ...board, poses: board.poses.map((pose) => compose(motion, pose)) };
  const draw = (own) => {
    transform(own, motion);
    pictures(own, pieces);
    outlined(own, pieces);
  };
  layers.offered.show(pen, [board, offer], () => ({ box: sheet.box(there, pieces), draw }));
}

/** It lies under the largest group that has a piece of it, and moves with that. */
function drawBeneath(pen) {
  const { board, puzzle, carried } = state;
  const { poses } = puzzle.reference;
  const [group] = survey(board).groups.filter((pieces) => pieces.some((piece) => poses[piece])).sort((a, b) => b.length - a.length);
  const piece = group.find((one) => poses[one]);
  pen.save();
  pen.transform(view.scale, 0, 0, view.scale, view.x, view.y);
  if (carried?.pieces.has(piece) && carried.motion) transform(pen, carried.motion);
  transform(pen, compose(board.poses[piece], inverse(poses[piece])));
  drawReference(pen);
  pen.restore();
}

/** These change with every frame of a drag or a zoom, of which the panel hears nothing. */
function showFigures() {
  const turns = state.puzzle.rotate;
  const figures = [turns && state.selection.size && angleWords(state), `Zoom ${Math.round(100 * view.scale)}%`];
  write(element("figures"), figures.filter(Boolean).join(" · "));
  write(element("nudge-title"), `Nudge by ${stepLength()} px${turns ? ` or ${stepAngle()}°` : ""}`);
}

export function draw(pen, marked) {
  showFigures();
  if (state.puzzle.reference) drawBeneath(pen);
  const { board, sheet, selection, spot, carried, preview, cursor } = state;
  const [{ order }, marks, held] = [survey(board), marked ? drawMarks : null, carried?.pieces];
  layers.still.show(pen, [board, sheet, marked, held], () => scene(order.filter((piece) => !held?.has(piece)), pictures, marks));
  if (carried) {
    const inHand = () => scene(order.filter((piece) => held.has(piece)), pictures, marks, drawSelection);
    return layers.carried.show(pen, [held], inHand, carried.motion);
  }
  if (selection.size) layers.chosen.show(pen, [board, selection, spot], () => scene([...withGroups(board, selection)], drawSelection));
  if (preview) drawOffer(pen, preview);
  if (knobPlace()) drawKnob(pen);
  if (!canvas.matches(":focus-visible") || selection.has(cursor)) return;
  pen.translate(view.x, view.y);
  pen.scale(view.scale, view.scale);
  highlight(pen, sheet.outline(board, [cursor]), BLUE, 1);
}

/** Two pieces as a join would lay them. The `held` one keeps its angle, and the other is outlined. */
export function thumbnail(join, held) {
  const { board, sheet } = state;
  const { piece, other, motion } = carrying(board, join, join[0] === held ? join[1] : join[0]);
  const pair = { poses: { [piece]: compose(motion, board.poses[piece]), [other]: board.poses[other] } };
  const [left, top, width, height] = sheet.box(pair, [piece, other]);
  const made = Object.assign(document.createElement("canvas"), { width: THUMBNAIL[0], height: THUMBNAIL[1] });
  const [pen, scale] = [made.getContext("2d"), 0.96 * Math.min(made.width / width, made.height / height)];
  pen.translate(made.width / 2, made.height / 2);
  pen.scale(scale, scale);
  pen.translate(-left - width / 2, -top - height / 2);
  for (const one of [other, piece]) sheet.draw(pen, one, pair.poses[one]);
  Object.assign(pen, { strokeStyle: GREEN, lineWidth: 2 / scale }).stroke(sheet.outline(pair, [piece]));
  return made;
}
