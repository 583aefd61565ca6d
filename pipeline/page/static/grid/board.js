// The board and its edits. A board is never changed: each edit returns a new one.
//
// `cells` (a piece, or HOLE), `turns` (anticlockwise quarters), `locked` and `sureness` run row by row. A piece that a
// person has placed has no sureness. `excluded` lists the pieces that they set aside, and `tray_turns` how those in the
// tray last lay. `laid` lists those that they moved and did not lock, which the solver leaves too. The pictures of a
// mixed box each have one of `frames`, as [top, left, rows, columns].

import { Refusal } from "../state.js";

export const HOLE = -1;
const EMPTY = { cells: HOLE, turns: 0, locked: false, sureness: null };
const LAYERS = Object.keys(EMPTY);

export const rowOf = (board, cell) => Math.floor(cell / board.columns);
export const columnOf = (board, cell) => cell % board.columns;
export const filled = (board, cells) => [...cells].filter((cell) => board.cells[cell] !== HOLE);

export function cellAt(board, row, column) {
  return row >= 0 && row < board.rows && column >= 0 && column < board.columns ? row * board.columns + column : null;
}

export const framesOf = (board) => (board.frames.length ? board.frames : [[0, 0, board.rows, board.columns]]);

export function isFramed(board, cell) {
  const [row, column] = [rowOf(board, cell), columnOf(board, cell)];
  return framesOf(board).some(([top, left, rows, columns]) => row >= top && row < top + rows && column >= left && column < left + columns);
}

export function bounds(board, cells) {
  const rows = [...cells].map((cell) => rowOf(board, cell));
  const columns = [...cells].map((cell) => columnOf(board, cell));
  return { top: Math.min(...rows), bottom: Math.max(...rows), left: Math.min(...columns), right: Math.max(...columns) };
}

export function rectangle(board, corner, opposite) {
  const { top, bottom, left, right } = bounds(board, [corner, opposite]);
  const cells = [];
  for (let row = top; row <= bottom; row++) {
    for (let column = left; column <= right; column++) cells.push(cellAt(board, row, column));
  }
  return cells;
}

export function tray(board, count) {
  const placed = new Set(board.cells);
  return [...Array(count).keys()].filter((piece) => !placed.has(piece));
}

export const restingTurns = (board, piece) => board.tray_turns.find(([other]) => other === piece)?.[1] ?? 0;

const contents = (board, cell) => Object.fromEntries(LAYERS.map((layer) => [layer, board[layer][cell]]));

const piecesIn = (board, cells) => new Set(filled(board, cells).map((cell) => board.cells[cell]));

/** The board once these cells are neither laid nor locked. If the last solve rested on one, none of its figures holds. */
function freed(board, cells) {
  const [pieces, laid] = [piecesIn(board, cells), new Set(board.laid)];
  const rested = [...cells].some((cell) => board.sureness[cell] === 1 && (board.locked[cell] || laid.has(board.cells[cell])));
  const unrated = rested && { sureness: board.sureness.map(() => null), confidence: null, up_confidence: null };
  return { ...board, ...unrated, laid: board.laid.filter((piece) => !pieces.has(piece)) };
}

export const lay = (board, cells) => ({ board: { ...board, laid: [...board.laid, ...piecesIn(board, cells)] }, chosen: cells });

/** `changes` lists [cell, contents]. What the solver said of those cells, and of the whole, no longer holds. */
function changed(board, changes) {
  if (changes.some(([cell, held]) => held.cells !== HOLE && !isFramed(board, cell))) throw new Refusal("That would leave the board.");
  const next = { ...freed(board, changes.map(([cell]) => cell)), confidence: null, up_confidence: null };
  for (const layer of LAYERS) next[layer] = [...next[layer]];
  for (const [cell, held] of changes) {
    for (const layer of LAYERS) next[layer][cell] = held[layer];
    next.sureness[cell] = null;
  }
  const placed = new Set(next.cells);
  const leaving = filled(board, changes.map(([cell]) => cell)).map((cell) => [board.cells[cell], board.turns[cell]]);
  next.tray_turns = [...board.tray_turns, ...leaving].filter(([piece, turns]) => turns && !placed.has(piece));
  return next;
}

function requireUnlocked(board, cells) {
  if ([...cells].some((cell) => board.locked[cell])) throw new Refusal("That is locked. Unlock it first.");
}

/** `targets` maps cells to where they go. A piece in the way is passed back along the moves to a cell left free. */
function rearranged(board, targets, quarters = 0) {
  const sources = new Map([...targets].map(([from, to]) => [to, from]));
  requireUnlocked(board, targets.keys());
  if (sources.has(null)) throw new Refusal("That would leave the board.");
  const changes = [];
  for (const [from, to] of targets) {
    const held = contents(board, from);
    changes.push([to, held.cells === HOLE ? held : { ...held, turns: (held.turns + quarters) % 4 }]);
    if (targets.has(to)) continue;
    if (board.locked[to]) throw new Refusal("A locked piece is in the way.");
    let free = from;
    while (sources.has(free)) free = sources.get(free);
    changes.push([free, contents(board, to)]);
  }
  return { board: changed(board, changes), chosen: [...targets.values()] };
}

export function move(board, cells, down, across) {
  const target = (cell) => cellAt(board, rowOf(board, cell) + down, columnOf(board, cell) + across);
  return rearranged(board, new Map([...cells].map((cell) => [cell, target(cell)])));
}

/** Turn a block clockwise as one, by a quarter or by a half. The whole board changes its shape if it must, and takes
 * its locks and the rest of the `count` pieces round with it. */
export function turn(board, cells, half, count) {
  if ([...cells].length === board.cells.length) return { board: turnWhole(board, count), chosen: [...cells] };
  const { top, bottom, left, right } = bounds(board, cells);
  const shift = Math.trunc((bottom - top - (right - left)) / 2);
  const target = (row, column) =>
    half
      ? cellAt(board, top + bottom - row, left + right - column)
      : cellAt(board, top + shift + column - left, left - shift + bottom - row);
  const targets = new Map([...cells].map((cell) => [cell, target(rowOf(board, cell), columnOf(board, cell))]));
  return rearranged(board, targets, half ? 2 : 3);
}

function turnWhole(board, count) {
  const next = { ...board, rows: board.columns, columns: board.rows, up_confidence: null };
  next.frames = board.frames.map(([top, left, rows, columns]) => [left, board.rows - top - rows, columns, rows]);
  next.tray_turns = tray(board, count)
    .map((piece) => [piece, (restingTurns(board, piece) + 3) % 4])
    .filter(([, turns]) => turns);
  const sources = board.cells.map((_, cell) => cellAt(board, board.rows - 1 - columnOf(next, cell), rowOf(next, cell)));
  for (const layer of LAYERS) next[layer] = sources.map((cell) => board[layer][cell]);
  next.turns = next.turns.map((turns, cell) => (next.cells[cell] === HOLE ? 0 : (turns + 3) % 4));
  return next;
}

export function lock(board, cells, locked) {
  const loose = freed(board, cells);
  const next = { ...(locked ? board : loose), laid: loose.laid, locked: [...board.locked] };
  for (const cell of filled(board, cells)) next.locked[cell] = locked;
  return { board: next, chosen: [...cells] };
}

export function setAside(board, cells) {
  requireUnlocked(board, cells);
  const taken = filled(board, cells);
  const next = changed(board, taken.map((cell) => [cell, EMPTY]));
  next.excluded = [...board.excluded, ...taken.map((cell) => board.cells[cell])];
  return { board: next, chosen: [...cells] };
}

/** The piece that was in `cell` goes where this one came from, which may be the tray. */
export function place(board, piece, turns, cell) {
  const from = board.cells.indexOf(piece);
  if (board.locked[cell] || board.locked[from]) throw new Refusal("A locked piece is in the way.");
  const swap = from < 0 ? [] : [[from, contents(board, cell)]];
  const next = changed(board, [...swap, [cell, { ...EMPTY, cells: piece, turns }]]);
  next.excluded = board.excluded.filter((other) => other !== piece);
  return { board: next, chosen: [cell] };
}
