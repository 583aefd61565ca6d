// A cell's marks, drawn once for each size of cell.

import { AMBER, LAID, PADLOCK, QUESTION } from "../marks.js";

const badgeSize = (width, height) => Math.min(22, Math.max(0.3 * Math.min(width, height), Math.min(11, width, height)));

function drawDoubt(pen, width, height) {
  const size = badgeSize(width, height);
  if (Math.min(width, height) > 2 * size) {
    pen.rect(2.5, 2.5, width - 5, height - 5);
    Object.assign(pen, { strokeStyle: "#0009", lineWidth: 2 }).stroke();
    pen.setLineDash([6, 5]);
    Object.assign(pen, { strokeStyle: AMBER }).stroke();
  }
  const inset = Math.min(6, (Math.min(width, height) - size) / 4);
  pen.drawImage(QUESTION, inset, inset, size, size);
}

const inCorner = (badge) => (pen, width, height) => {
  const size = badgeSize(width, height);
  const inset = Math.min(6, (Math.min(width, height) - size) / 4);
  pen.drawImage(badge, width - size - inset, inset, size, size);
};

/** A function that marks a cell of this size. Copying one drawn mark is far quicker than stroking a thousand. */
function stamp(draw, width, height) {
  const canvas = document.createElement("canvas");
  const ratio = devicePixelRatio;
  if (width * height * ratio ** 2 > 200 ** 2) {
    return (pen, x, y) => {
      pen.save();
      pen.translate(x, y);
      pen.beginPath();
      draw(pen, width, height);
      pen.restore();
    };
  }
  Object.assign(canvas, { width: Math.ceil(width * ratio), height: Math.ceil(height * ratio) });
  const own = canvas.getContext("2d");
  own.scale(ratio, ratio);
  draw(own, width, height);
  const snap = (value) => Math.round(value * ratio) / ratio;
  return (pen, x, y) => pen.drawImage(canvas, snap(x), snap(y), canvas.width / ratio, canvas.height / ratio);
}

let last = {};

export function stamps(width, height) {
  const key = String([width, height, devicePixelRatio]);
  if (key === last.key) return last;
  const [doubt, lock, laid] = [drawDoubt, inCorner(PADLOCK), inCorner(LAID)].map((draw) => stamp(draw, width, height));
  last = { key, doubt, lock, laid };
  return last;
}
