// The marks on doubtful and locked pieces. Each has a shape of its own, and is light on dark so that it shows on any picture.

const AMBER = "#ffc53d";
const INK = "#1c1c1c";
const BADGE = 48;

function badge(ground, drawSign) {
  const canvas = Object.assign(document.createElement("canvas"), { width: BADGE, height: BADGE });
  const pen = canvas.getContext("2d");
  pen.scale(BADGE / 24, BADGE / 24);
  ground(pen);
  drawSign(pen);
  return canvas;
}

const disc = (fill, rim, radius) => (pen) => {
  Object.assign(pen, { fillStyle: fill, strokeStyle: rim, lineWidth: 1.5 });
  pen.roundRect(1, 1, 22, 22, radius);
  pen.fill();
  pen.stroke();
};

const QUESTION = badge(disc(AMBER, INK, 11), (pen) => {
  Object.assign(pen, { lineWidth: 2.4, lineCap: "round" });
  pen.stroke(new Path2D("M8.5 9a3.5 3.5 0 1 1 5.2 3c-1.2.7-1.7 1.2-1.7 2.2M12 18v.01"));
});

const PADLOCK = badge(disc(INK, "#fff", 5), (pen) => {
  Object.assign(pen, { fillStyle: "#fff", lineWidth: 1.8 });
  pen.fillRect(7, 11, 10, 7.5);
  pen.stroke(new Path2D("M9 11V8.5a3 3 0 0 1 6 0V11"));
});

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

function drawLock(pen, width, height) {
  const size = badgeSize(width, height);
  const inset = Math.min(6, (Math.min(width, height) - size) / 4);
  pen.drawImage(PADLOCK, width - size - inset, inset, size, size);
}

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
  if (key !== last.key) last = { key, doubt: stamp(drawDoubt, width, height), lock: stamp(drawLock, width, height) };
  return last;
}
