// Sentences about the table.

import { doubtful } from "../doubts.js";
import { confidenceWords, counted, doubtWords, percent, pieceName } from "../words.js";
import { survey } from "./board.js";

export const FIRST_STEP = "Accept or reject the likeliest joins, or drag a fragment to its place.";

export function pieceWords(puzzle, board, piece) {
  const { groupOf, locked } = survey(board);
  const [name, size, sure] = [pieceName(puzzle, piece), groupOf[piece].length, board.sureness[piece]];
  if (size === 1) return `${name}: ${board.excluded.includes(piece) ? "set aside" : "loose"}.`;
  return `${name}: in a group of ${size}, ${locked.has(piece) ? "locked" : sure === null ? "not locked" : `${percent(sure)} sure`}.`;
}

export function selectionWords({ puzzle, board, selection }) {
  if (selection.size === 0) return "Nothing is selected.";
  return selection.size > 1 ? `${counted(selection.size, "piece")} selected.` : pieceWords(puzzle, board, ...selection);
}

/** How far the piece that keys act from is turned clockwise, with any turn that it is being given. */
export function angleWords({ board, selection, cursor, carried }) {
  const piece = selection.has(cursor) ? cursor : [...selection][0];
  const tenths = Math.round(((board.poses[piece][0] + (carried?.motion[0] ?? 0)) * 1800) / Math.PI);
  return `Angle ${((((tenths % 3600) + 3600) % 3600) / 10).toFixed(1)}°`;
}

export function headline(board) {
  const { groups, locked } = survey(board);
  const [joined, loose] = [groups.filter((group) => group.length > 1).length, groups.filter((group) => group.length === 1).length];
  const doubts = doubtful(board.sureness, (piece) => locked.has(piece)).length;
  if (groups.length - board.excluded.length <= 1) return doubtWords(doubts, board.confidence);
  return [joined && counted(joined, "group"), loose && `${loose} loose`, doubts && `${doubts} doubtful`].filter(Boolean).join(", ");
}

export function countWords(board) {
  const { accepted, rejected, joins, confidence } = board;
  const parts = [
    joins.length + accepted.length && confidenceWords(joins.length ? confidence : null, "the whole", accepted.length),
    accepted.length && `${accepted.length} accepted`,
    rejected.length && `${rejected.length} rejected`,
  ];
  return parts.filter(Boolean).join(" · ");
}

export function solvedWords(before, board) {
  const pairs = (one) => new Set(one.joins.map(([first, second]) => String([Math.min(first, second), Math.max(first, second)])));
  const [then, now] = [before, board].map(pairs);
  const [made, undone] = [[...now].filter((pair) => !then.has(pair)).length, [...then].filter((pair) => !now.has(pair)).length];
  return made || undone ? `${counted(made, "join")} made, and ${undone} undone.` : "The solver found nothing better.";
}
