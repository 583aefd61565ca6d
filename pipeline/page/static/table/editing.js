// What a person does on the table, whether by mouse, touch or keys.

import { apply, select, settle } from "../editing.js";
import { askFor } from "../offers.js";
import { showError } from "../syncing.js";
import { element, state, update } from "../state.js";
import { view } from "../view.js";
import { counted, percent, pieceName } from "../words.js";
import { STILL, at, compose, mean, turning } from "./poses.js";
import * as edits from "./board.js";

// Stepping round an outline visits this many stretches.
const STRETCHES = 8;
export const QUARTER = 90;

export const pivot = (pieces = state.selection) => mean([...pieces].map((piece) => state.sheet.middle(state.board, piece)));
export const hasJoins = () => [...state.board.joins, ...state.board.accepted].some(edits.touching(state.selection));
export const allLocked = () => hasJoins() && !state.board.joins.some(edits.touching(state.selection));
export const allAside = () => state.selection.size > 0 && [...state.selection].every((piece) => state.board.excluded.includes(piece));

export function reveal(pieces, motion = STILL) {
  const [x, y] = view.toScreen(at(motion, pivot(pieces)));
  const reach = Math.min(0.6 * state.sheet.unit * view.scale, view.width / 3, view.height / 3);
  view.reveal([x - reach, y - reach, 2 * reach, 2 * reach]);
}

/** The selection's groups, or what is in the hand already, after one more motion. */
export function carrying(motion, more) {
  const held = state.carried ?? { pieces: edits.withGroups(state.board, state.selection), motion: STILL };
  return { ...held, motion: motion === STILL ? held.motion : compose(motion, held.motion), ...more };
}

async function snap() {
  const { board, cursor, sheet } = state;
  const [offer] = await askFor({ piece: cursor, snap: true });
  if (!offer || state.board !== board || state.carried) return;
  const piece = edits.survey(board).groupOf[cursor].includes(offer[0]) ? offer[0] : offer[1];
  const way = edits.carrying(board, offer, piece);
  apply(() => edits.join(board, sheet, way), `Snapped to ${pieceName(state.puzzle, way.other)}, ${percent(offer[3])} likely.`);
}

/** What keys have set is exact, and never snaps. */
export function putDown({ motion, exact, alone } = state.carried, status = "Moved.") {
  if (motion === STILL) return update({ carried: null, status: "Put back." });
  const within = alone && edits.crossing(state.board, state.selection).length;
  const edit = (board) => (alone ? edits.adjust : edits.move)(board, state.selection, motion);
  const moved = apply(edit, within ? "Nudged within its group. Its joins count as accepted." : status);
  if (moved && !exact && element("snapping").checked) snap().catch(showError);
}

export const putDownExactly = () => putDown(carrying(STILL, { exact: true }));

/** Pick the selection up, or put it down where it has been carried. */
export function carry() {
  if (state.carried) return putDownExactly();
  const cursor = state.selection.has(state.cursor) ? state.cursor : [...state.selection][0];
  update({ cursor, carried: carrying(STILL), status: "Picked up. Choose its place." });
  element("board").focus();
}

/** A motion by a key or a button. It is made at once, unless something is in the hand. */
export function steer(motion, status, more) {
  const carried = carrying(motion, { exact: true, ...more });
  if (state.carried) update({ carried });
  else putDown(carried, status);
}

export const turningBy = (degrees, pieces) => turning((degrees * Math.PI) / 180, at(state.carried?.motion ?? STILL, pivot(pieces)));

/** What is turned stays where it is, as its own middle is the axis. */
export function turn(degrees) {
  if (!state.selection.size || !state.puzzle.rotate) return;
  steer(turningBy(degrees, carrying(STILL).pieces), "Turned.");
  if (Math.abs(degrees) >= QUARTER) view.refit();
}

/** An edit that may take pieces out of a view which showed them all. */
export function applyInSight(edit, status) {
  const made = apply(edit, status);
  view.refit();
  return made;
}

export function lock() {
  const own = edits.touching(state.selection);
  if (allLocked()) apply((board) => edits.release(board, own), "Unlocked. The solver may undo these joins.");
  else apply((board) => edits.accept(board, own), `${counted(state.board.joins.filter(own).length, "join")} accepted.`);
}

export function breakApart() {
  const { board, sheet, selection } = state;
  if (edits.crossing(board, selection).length) apply(() => edits.breakOff(board, sheet, selection), "Broken off. The solver will not put it back.");
  else apply(() => edits.loosen(board, sheet, selection), "Taken apart. The solver may make any join that you do not reject.");
}

export function join() {
  const status = state.selection.size > 1 ? "Joined as they lie." : "Joined as it lies.";
  apply((board) => edits.joinAsTheyLie(board, state.sheet, state.selection), status);
}

export function setAside() {
  const aside = !allAside();
  const status = aside ? "Set aside. The solver will leave it alone." : "It takes part again.";
  applyInSight((board) => edits.setAside(board, state.sheet, state.selection, aside), status);
}

export const selectGroup = () => select(edits.withGroups(state.board, state.selection));

export function chooseStretch(spot) {
  update({ spot, status: spot ? "A stretch of its edge is selected." : "Its whole edge is selected." });
}

/** After the last comes the whole edge again. */
export function nextStretch() {
  const points = state.sheet.points[[...state.selection][0]];
  chooseStretch(points[state.spot ? points.indexOf(state.spot) + Math.ceil(points.length / STRETCHES) : 0] ?? null);
}

export const approachOf = (offer) => edits.approach(state.board, offer, state.cursor);

export function showOffer(index) {
  const offer = state.offers?.[index];
  if (!offer) return;
  const { piece, motion } = approachOf(offer);
  reveal([piece], motion);
  update({ preview: offer, status: `Shown in place, ${percent(offer[3])} likely. A accepts it, and X rejects it.` });
}

export function acceptOffer(offer = state.preview ?? state.offers?.[0]) {
  settle();
  if (offer) apply((board) => edits.join(board, state.sheet, approachOf(offer)), "Joined. The solver will keep that.");
}

export function rejectOffer(offer = state.preview ?? state.offers?.[0]) {
  const { spot } = state;
  settle();
  if (offer && applyInSight((board) => edits.reject(board, state.sheet, offer), "Rejected for good.")) update({ spot });
}
