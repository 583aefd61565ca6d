// What a person does on the table, whether by mouse, touch or keys.

import { apply, select } from "../editing.js";
import { askFor } from "../offers.js";
import { showError } from "../session.js";
import { element, state, update } from "../state.js";
import { view } from "../view.js";
import { counted, percent, pieceName } from "../words.js";
import { STILL, at, compose, mean, turning } from "./poses.js";
import * as edits from "./spread.js";

// Stepping round an outline visits this many stretches.
const STRETCHES = 8;

const touches = (pieces) => ([first, second]) => pieces.has(first) || pieces.has(second);
export const pivot = () => mean([...state.selection].map((piece) => state.sheet.middle(state.board, piece)));
export const hasJoins = () => [...state.board.joins, ...state.board.accepted].some(touches(state.selection));
export const allLocked = () => hasJoins() && !state.board.joins.some(touches(state.selection));
export const allAside = () => state.selection.size > 0 && [...state.selection].every((piece) => state.board.excluded.includes(piece));

export function reveal(pieces, motion = STILL) {
  const [x, y] = view.toScreen(at(motion, mean([...pieces].map((piece) => state.sheet.middle(state.board, piece)))));
  const reach = Math.min(0.6 * state.sheet.unit * view.scale, view.width / 3, view.height / 3);
  view.reveal([x - reach, y - reach, 2 * reach, 2 * reach]);
}

/** The selection's groups, held in the hand. */
export const carrying = (motion) => ({ pieces: state.carried?.pieces ?? edits.withGroups(state.board, state.selection), motion });

async function snap() {
  const { board, cursor, sheet } = state;
  const [offer] = await askFor({ piece: cursor, snap: true });
  if (!offer || state.board !== board || state.carried) return;
  const piece = edits.survey(board).groupOf[cursor].includes(offer[0]) ? offer[0] : offer[1];
  const way = edits.carrying(board, offer, piece);
  apply(() => edits.join(board, sheet, way), `Snapped to ${pieceName(state.puzzle, way.other)}, ${percent(offer[3])} likely.`);
}

export function putDown(motion, status = "Moved.") {
  if (motion === STILL) return update({ carried: null, status: "Put back." });
  const moved = apply((board) => edits.move(board, state.selection, motion), status);
  if (moved && element("snapping").checked) snap().catch(showError);
}

/** Pick the selection up, or put it down where it has been carried. */
export function carry() {
  if (state.carried) return putDown(state.carried.motion);
  const cursor = state.selection.has(state.cursor) ? state.cursor : [...state.selection][0];
  update({ cursor, carried: carrying(STILL), status: "Picked up. Choose its place." });
  element("board").focus();
}

export function turn(degrees) {
  if (!state.selection.size || !state.puzzle.rotate) return;
  const motion = compose(state.carried?.motion ?? STILL, turning((degrees * Math.PI) / 180, pivot()));
  if (state.carried) update({ carried: carrying(motion) });
  else putDown(motion, "Turned.");
}

export function lock() {
  const own = touches(state.selection);
  if (allLocked()) apply((board) => edits.release(board, own), "Unlocked. The solver may undo these joins.");
  else apply((board) => edits.accept(board, own), `${counted(state.board.joins.filter(own).length, "join")} accepted.`);
}

export function breakApart() {
  const { board, sheet, selection } = state;
  if (edits.crossing(board, selection).length) apply(() => edits.breakOff(board, sheet, selection), "Broken off. The solver will not put it back.");
  else apply(() => edits.loosen(board, sheet, selection), "Taken apart. The solver may make any join that you do not reject.");
}

export function join() {
  apply((board) => edits.joinAsTheyLie(board, state.sheet, state.selection), "Joined as it lies.");
}

export function setAside() {
  const aside = !allAside();
  const status = aside ? "Set aside. The solver will leave it alone." : "It takes part again.";
  apply((board) => edits.setAside(board, state.sheet, state.selection, aside), status);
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
  if (offer) apply((board) => edits.join(board, state.sheet, approachOf(offer)), "Joined. The solver will keep that.");
}

export function rejectOffer(offer = state.preview ?? state.offers?.[0]) {
  const { spot } = state;
  if (offer && apply((board) => edits.reject(board, offer), "Rejected for good.")) update({ spot });
}
