// Find free room on the table. A box is [left, top, width, height].

const overlap = (one, other, axis, gap) => one[axis] < other[axis] + other[axis + 2] + gap && other[axis] < one[axis] + one[axis + 2] + gap;

/** How far a box must slide along an axis, forwards (1) or backwards (-1), to be a `gap` from all the others. */
function slide(box, others, axis, way, gap) {
  const blocked = others
    .filter((other) => overlap(box, other, 1 - axis, gap))
    .map((other) => [other[axis] - gap - box[axis] - box[axis + 2], other[axis] + other[axis + 2] + gap - box[axis]])
    .map((ends) => (way > 0 ? ends : [-ends[1], -ends[0]]))
    .sort((one, other) => one[0] - other[0]);
  return blocked.reduce((length, [from, to]) => (from < length && length < to ? Math.ceil(to) : length), 0);
}

/** The shortest straight shift, in whole pixels, that frees one of a map's boxes. The map then has it in its new place. */
export function clearOfOthers(boxes, key, gap) {
  const box = boxes.get(key);
  const others = [...boxes.values()].filter((other) => other !== box);
  const ways = [0, 1].flatMap((axis) => [1, -1].map((way) => ({ axis, way, length: slide(box, others, axis, way, gap) })));
  const { axis, way, length } = ways.reduce((best, next) => (next.length < best.length ? next : best));
  box[axis] += way * length;
  return axis ? [0, way * length] : [way * length, 0];
}
