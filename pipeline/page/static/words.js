// Sentences about a board of either kind, for the eye and for screen readers.

import { SURE } from "./doubts.js";

export const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
export const percent = (share) => (share < 0.01 ? "<1%" : share > 0.99 ? ">99%" : `${Math.floor(100 * share)}%`);

export function pieceName(puzzle, piece) {
  const name = puzzle.names[piece];
  return typeof name === "number" ? `piece ${name}` : name;
}

/** Many small doubts can make a wrong whole, though no piece is marked. */
export function doubtWords(count, confidence) {
  if (count) return counted(count, "doubtful piece");
  if (confidence === null) return "No piece is marked";
  return confidence < SURE ? "Some pieces may be wrong" : "No doubtful pieces";
}

/** The solver takes a person's locks on trust, so its figure holds only if they do. */
export function confidenceWords(confidence, what, locked) {
  if (confidence === null) return "Not rated since your changes";
  return `${percent(confidence)} sure of ${what}${locked ? ", if your decisions are right" : ""}`;
}
