// Fragments on the table, and the edits of that. As with a grid's board, each edit returns a new one.
//
// `poses` and `sureness` have an entry for each piece. `joins` are the solver's, as [piece, piece, chance], and
// `accepted` the person's. Together they make the groups. `rejected` holds [piece, piece, the first's pose against the
// second], `excluded` the pieces that were set aside, and `laid` those that were moved by hand.

import { Refusal } from "../state.js";
import { at, compose, distance, inverse, mean, rounded } from "./poses.js";
import { clearOfOthers } from "./room.js";

// In widths of a piece: how near two must lie to be joined by hand, and how far one that is broken off moves away.
const REACH = 0.15;
const PARTED = 0.3;
const known = new WeakMap();

export const links = (first, second) => ([one, other]) => (one === first && other === second) || (one === second && other === first);
export const against = (board, first, second) => compose(inverse(board.poses[second]), board.poses[first]);

/** For each piece, the list of all that the pairs link it to. */
function linked(count, pairs) {
  const groups = Array.from({ length: count }, (_, piece) => [piece]);
  for (const pair of pairs) {
    const [large, small] = [groups[pair[0]], groups[pair[1]]].sort((one, other) => other.length - one.length);
    if (large === small) continue;
    large.push(...small);
    for (const piece of small) groups[piece] = large;
  }
  return groups;
}

/** `order` is that of drawing, in which small groups lie on top. */
export function survey(board) {
  if (!known.has(board)) {
    const groupOf = linked(board.poses.length, [...board.joins, ...board.accepted]);
    const groups = [...new Set(groupOf)].sort((one, other) => other.length - one.length);
    known.set(board, { groupOf, groups, order: groups.flat(), locked: new Set(board.accepted.flat()) });
  }
  return known.get(board);
}

export const withGroups = (board, pieces) => new Set([...new Set([...pieces].map((piece) => survey(board).groupOf[piece]))].flat());

const posesAfter = (board, moved, motion) => board.poses.map((pose, piece) => (moved.has(piece) ? rounded(compose(motion, pose)) : pose));

export function move(board, pieces, motion) {
  const moved = withGroups(board, pieces);
  const stoodUp = motion[0] !== 0 && moved.has(survey(board).order[0]);
  const laid = [...new Set([...board.laid, ...moved])];
  return { board: { ...board, laid, poses: posesAfter(board, moved, motion), up_confidence: stoodUp ? null : board.up_confidence } };
}

/** Move pieces within their groups. The joins that this alters are accepted, or the next solve would undo it. */
export function adjust(board, pieces, motion) {
  if (!crossing(board, pieces).length) return move(board, pieces, motion);
  const held = board.joins.some(leaving(pieces)) ? accept(board, touching(pieces)).board : board;
  return { board: { ...held, poses: posesAfter(board, pieces, motion), confidence: null } };
}

/** Take each piece's group to the nearest place outside every other, and outside the one that it was in `before`. */
function cleared(board, sheet, pieces, before = board) {
  const { groups, groupOf } = survey(board);
  const broken = survey(before).groups.filter((group) => group.length > groupOf[group[0]].length);
  const boxes = new Map([...groups, ...broken].map((group) => [group, sheet.box(board, group)]));
  return [...pieces].reduce((now, piece) => {
    const shift = clearOfOthers(boxes, groupOf[piece], PARTED * sheet.unit);
    return { ...now, poses: posesAfter(now, new Set(groupOf[piece]), [0, ...shift]) };
  }, board);
}

/** What the solver said of the whole no longer holds, nor what it said of a piece that now lies alone. */
function rejoined(board, changes) {
  const next = { ...board, ...changes, confidence: null };
  const { groupOf } = survey(next);
  return { ...next, sureness: next.sureness.map((sure, piece) => (groupOf[piece].length > 1 ? sure : null)) };
}

/** The piece of an offer whose group would move, which is the smaller or else not the `held` one, and its motion. */
export function approach(board, [first, second, pose], held) {
  const { groupOf } = survey(board);
  const lead = groupOf[first].length - groupOf[second].length || (first === held ? 1 : -1);
  return carrying(board, [first, second, pose], lead > 0 ? second : first);
}

export function carrying(board, [first, second, pose], piece) {
  const [other, relative] = piece === first ? [second, pose] : [first, inverse(pose)];
  return { piece, other, motion: compose(board.poses[other], relative, inverse(board.poses[piece])) };
}

/** Join two pieces, once the first has made its motion. Earlier rejections of pieces that now touch are overruled. */
export function join(board, sheet, { piece, other, motion }) {
  const moved = motion ? move(board, [piece], motion).board : board;
  const [own, theirs] = [piece, other].map((one) => withGroups(board, [one]));
  const between = (first, second) => (own.has(first) && theirs.has(second)) || (own.has(second) && theirs.has(first));
  const overruled = ([first, second]) => between(first, second) && sheet.contact(moved, first, second, REACH * sheet.unit);
  const changes = {
    accepted: [...board.accepted, [piece, other]],
    rejected: board.rejected.filter((entry) => !overruled(entry)),
    excluded: board.excluded.filter((one) => one !== piece && one !== other),
  };
  return { board: rejoined(moved, changes) };
}

/** Join the pieces' groups where they lie against each other, closest first. One that lies against none of them is
 * joined to whatever else it lies most closely against. */
export function joinAsTheyLie(board, sheet, pieces) {
  const own = withGroups(board, pieces);
  const { groupOf } = survey(board);
  const pairs = [...own].flatMap((piece) =>
    [...board.poses.keys()]
      .filter((other) => groupOf[piece] !== groupOf[other])
      .map((other) => ({ piece, other, contact: sheet.contact(board, piece, other, REACH * sheet.unit) }))
      .filter(({ contact }) => contact),
  );
  if (!pairs.length) throw new Refusal("Lay it against another piece first.");
  pairs.sort((one, next) => own.has(next.other) - own.has(one.other) || next.contact - one.contact);
  const joinIfWanted = (now, pair) => {
    const group = survey(now).groupOf[pair.piece];
    const wanted = own.has(pair.other) ? !group.includes(pair.other) : group.length === groupOf[pair.piece].length;
    return wanted ? join(now, sheet, pair).board : now;
  };
  return { board: pairs.reduce(joinIfWanted, board) };
}

export function accept(board, wanted) {
  const accepted = [...board.accepted, ...board.joins.filter(wanted).map(([first, second]) => [first, second])];
  return { board: { ...board, accepted, joins: board.joins.filter((one) => !wanted(one)) } };
}

/** The joins stay until the next solve, with no figure but even odds. Their group's figures rested on them. */
export function release(board, wanted) {
  const joins = [...board.joins, ...board.accepted.filter(wanted).map((pair) => [...pair, 0.5])];
  const freed = withGroups(board, board.accepted.filter(wanted).flat());
  const sureness = board.sureness.map((sure, piece) => (freed.has(piece) ? null : sure));
  return { board: rejoined(board, { joins, sureness, accepted: board.accepted.filter((one) => !wanted(one)) }) };
}

/** If the two lie as the rejected join would lay them, the smaller group moves clear. */
export function reject(board, sheet, [first, second, pose], before = board) {
  const next = { ...board, rejected: [...board.rejected, [first, second, rounded(pose)]] };
  const { piece, motion } = approach(board, [first, second, pose], second);
  const corners = sheet.outlines[piece].map((point) => at(board.poses[piece], point));
  const liesSo = corners.every((point) => distance(point, at(motion, point)) < PARTED * sheet.unit);
  return { board: liesSo ? cleared(next, sheet, [piece], before) : next };
}

export function allow(board, entry) {
  return { board: { ...board, rejected: board.rejected.filter((other) => other !== entry) } };
}

function unjoined(board, isCut) {
  const kept = (pairs) => pairs.filter((pair) => !isCut(pair));
  // Parts that still lie close were not laid so by hand.
  const broken = withGroups(board, [...board.joins, ...board.accepted].filter(isCut).map(([first]) => first));
  const laid = board.laid.filter((piece) => !broken.has(piece));
  return rejoined(board, { joins: kept(board.joins), accepted: kept(board.accepted), laid });
}

/** Undo some joins, and draw the parts that this leaves away from the largest, so that the break shows. */
function cut(board, sheet, isCut) {
  const next = unjoined(board, isCut);
  const middleOf = (pieces) => mean(pieces.map((piece) => sheet.middle(board, piece)));
  const [poses, largest] = [[...board.poses], new Map()];
  for (const part of survey(next).groups) {
    const whole = survey(board).groupOf[part[0]];
    if (!largest.has(whole)) largest.set(whole, middleOf(part.length > 1 ? part : whole));
    const [from, to] = [largest.get(whole), middleOf(part)];
    const gap = distance(from, to);
    // Where every join goes, the parts spread in proportion, or neighbours would move away side by side.
    const by = whole.every((piece) => survey(next).groupOf[piece].length === 1) ? PARTED : (PARTED * sheet.unit) / gap;
    for (const piece of gap ? part : []) {
      poses[piece] = rounded(compose([0, by * (to[0] - from[0]), by * (to[1] - from[1])], poses[piece]));
    }
  }
  return { ...next, poses };
}

const leaving = (pieces) => ([first, second]) => pieces.has(first) !== pieces.has(second);
export const touching = (pieces) => ([first, second]) => pieces.has(first) || pieces.has(second);
export const crossing = (board, pieces) => [...board.joins, ...board.accepted].filter(leaving(pieces));

/** Part the pieces from the rest of their groups, and reject the joins between. */
export function breakOff(board, sheet, pieces) {
  const rejected = crossing(board, pieces).map(([first, second]) => [first, second, rounded(against(board, first, second))]);
  return { board: cut({ ...board, rejected: [...board.rejected, ...rejected] }, sheet, leaving(pieces)) };
}

export function loosen(board, sheet, pieces) {
  return { board: cut(board, sheet, touching(pieces)) };
}

/** The piece leaves its group, with whatever else the person has joined it to. */
export function rejectJoin(board, sheet, piece, other) {
  const body = linked(board.poses.length, board.accepted.filter((pair) => !links(piece, other)(pair)))[piece];
  const parted = unjoined(board, leaving(new Set(body.includes(other) ? [piece] : body)));
  return reject(parted, sheet, [piece, other, against(board, piece, other)], board);
}

export function setAside(board, sheet, pieces, aside) {
  const others = board.excluded.filter((piece) => !pieces.has(piece));
  if (!aside) return { board: { ...board, excluded: others } };
  if ([...pieces].some((piece) => survey(board).locked.has(piece))) throw new Refusal("That is locked. Unlock it first.");
  return { board: { ...cleared(unjoined(board, touching(pieces)), sheet, pieces, board), excluded: [...others, ...pieces] } };
}
