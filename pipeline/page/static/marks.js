// The marks on doubtful and locked pieces. Each has a shape of its own, and is light on dark so that it shows on any picture.

export const AMBER = "#ffc53d";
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

export const QUESTION = badge(disc(AMBER, INK, 11), (pen) => {
  Object.assign(pen, { lineWidth: 2.4, lineCap: "round" });
  pen.stroke(new Path2D("M8.5 9a3.5 3.5 0 1 1 5.2 3c-1.2.7-1.7 1.2-1.7 2.2M12 18v.01"));
});

export const PADLOCK = badge(disc(INK, "#fff", 5), (pen) => {
  Object.assign(pen, { fillStyle: "#fff", lineWidth: 1.8 });
  pen.fillRect(7, 11, 10, 7.5);
  pen.stroke(new Path2D("M9 11V8.5a3 3 0 0 1 6 0V11"));
});

export const LAID = badge(disc(INK, "#fff", 11), (pen) => {
  Object.assign(pen, { lineWidth: 2.4, lineCap: "round" });
  pen.stroke(new Path2D("m7 12.5 3.5 3.5 6.5-7.5"));
});

export const ASIDE = badge(disc("#fff", INK, 11), (pen) => {
  Object.assign(pen, { lineWidth: 2.4, lineCap: "round" });
  pen.stroke(new Path2D("M7 12h10"));
});
