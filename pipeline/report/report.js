"use strict";
const { grid: [rows, columns], cards } = JSON.parse(document.getElementById("data").textContent);
const [gallery, category, order, count, more] =
  ["gallery", "category", "order", "count", "more"].map((id) => document.getElementById(id));
const PAGE = 24;
const CELL = Math.max(12, Math.floor(360 / Math.max(rows, columns)));
const ORDERS = {
  worst: (a, b) => b.wrong - a.wrong || b.sure - a.sure,
  best: (a, b) => a.wrong - b.wrong || b.sure - a.sure,
  doubt: (a, b) => a.sure - b.sure,
  stored: () => 0,
};
let chosen = [];

// Draw the piece from each slot at cells[slot], then let `decorate` draw over it.
function draw(canvas, picture, card, cells, decorate) {
  canvas.width = columns * CELL;
  canvas.height = rows * CELL;
  const pen = canvas.getContext("2d");
  const size = picture.width / columns;
  card.truth.forEach((position, slot) => {
    pen.setTransform(1, 0, 0, 1, (cells[slot] % columns) * CELL, Math.floor(cells[slot] / columns) * CELL);
    pen.drawImage(picture, (position % columns) * size, Math.floor(position / columns) * size, size, size,
      1, 1, CELL - 2, CELL - 2);
    if (decorate) decorate(pen, slot);
  });
}

function box(pen, right) {
  const path = new Path2D();
  path.rect(3, 3, CELL - 6, CELL - 6);
  pen.strokeStyle = right ? "#12a150" : "#e01b24";
  pen.lineWidth = 4;
  pen.stroke(path);
  if (right) return;
  const cross = new Path2D(`M${CELL * 0.12} ${CELL * 0.12}l${CELL * 0.3} ${CELL * 0.3}m0 ${-CELL * 0.3}l${-CELL * 0.3} ${CELL * 0.3}`);
  for (const [color, width] of [["#fff", 9], ["#b3000c", 4]]) {
    pen.strokeStyle = color;
    pen.lineWidth = width;
    pen.stroke(cross);
  }
}

function offerWords(holder, card, drawTruth) {
  if (!card.words.length) return holder.remove();
  for (const [word, levels] of card.words) {
    const button = holder.appendChild(document.createElement("button"));
    button.textContent = word;
    button.ariaPressed = "false";
    button.onclick = () => {
      const on = button.ariaPressed === "false";
      for (const other of holder.querySelectorAll("button")) other.ariaPressed = String(on && other === button);
      drawTruth(on && ((pen, slot) => {
        pen.fillStyle = `rgba(0, 0, 30, ${0.9 * (1 - levels[slot] / 9)})`;
        pen.fillRect(1, 1, CELL - 2, CELL - 2);
      }));
    };
  }
}

function build(card) {
  const article = document.getElementById("card").content.firstElementChild.cloneNode(true);
  const verdict = card.wrong ? `${card.wrong} pieces wrong` : "All right";
  article.querySelector("h3").textContent = card.source;
  article.querySelector(".verdict").textContent =
    [verdict, card.sure !== null && `confidence ${card.sure}%`, card.category].filter(Boolean).join(" · ");
  article.querySelector(".caption").textContent = card.caption;
  const [scrambled, truth, answer] = article.querySelectorAll("canvas");
  const picture = new Image();
  const drawTruth = (decorate) => draw(truth, picture, card, card.truth, decorate);
  picture.onload = () => {
    draw(scrambled, picture, card, [...card.truth.keys()]);
    drawTruth();
    const right = (slot) => card.answer[slot] === card.truth[slot] && !card.askew.includes(slot);
    draw(answer, picture, card, card.answer, (pen, slot) => box(pen, right(slot)));
    article.classList.add("drawn");
  };
  picture.src = "data:image/webp;base64," + card.picture;
  offerWords(article.querySelector(".words"), card, drawTruth);
  return article;
}

function showMore() {
  const shown = gallery.children.length;
  gallery.append(...chosen.slice(shown, shown + PAGE).map(build));
  count.textContent = `Showing ${gallery.children.length} of ${chosen.length}`;
  more.hidden = gallery.children.length === chosen.length;
}

function refresh() {
  chosen = cards.filter((card) => !category.value || card.category === category.value).sort(ORDERS[order.value]);
  gallery.replaceChildren();
  showMore();
}

category.onchange = order.onchange = refresh;
more.onclick = showMore;
refresh();
