// The person's own photographs. A piece that is selected on the board is shown in its photograph, and the reverse.

import { select } from "./editing.js";
import { element, make, state, update, watching } from "./state.js";
import { pieceName } from "./words.js";

const [frame, drawing] = ["photograph-frame", "photograph"].map(element);
const [image, veil, ring] = drawing.children;
let number = 0;

const selected = () => [...state.selection].map((one) => state.mode.pieceAt(one)).filter((piece) => piece >= 0);
const pathOf = (piece) => `M${state.puzzle.found[piece][1].join("L")}Z`;

function middleOf(piece) {
  const [, points] = state.puzzle.found[piece];
  return [0, 1].map((axis) => points.reduce((sum, point) => sum + point[axis], 0) / points.length);
}

function show(wanted) {
  const { id, photographs, found } = state.puzzle;
  number = Math.min(wanted, photographs.length - 1);
  const [width, height] = photographs[number];
  const pieces = selected().filter((piece) => found[piece][0] === number);
  const outlines = pieces.map(pathOf).join("");
  drawing.setAttribute("viewBox", `0 0 ${width} ${height}`);
  const address = `api/photograph/${number}?id=${id}`;
  if (image.getAttribute("href") !== address) image.setAttribute("href", address);
  veil.setAttribute("d", outlines && `M0,0H${width}V${height}H0Z${outlines}`);
  ring.setAttribute("d", outlines);
  const choice = (_, index) => make("button", { ariaPressed: index === number, ariaLabel: `Photograph ${index + 1}`, onclick: () => show(index) }, index + 1);
  element("photograph-choices").replaceChildren(...(photographs.length > 1 ? photographs.map(choice) : []));
  if (!pieces.length) return;
  const [x, y] = middleOf(pieces[0]).map((extent) => (extent * drawing.clientWidth) / width);
  frame.scrollTo(x - frame.clientWidth / 2, y - frame.clientHeight / 2);
}

function follow() {
  element("photographs").hidden = !state.puzzle?.found.length;
  if (state.puzzle?.found.length) show(state.puzzle.found[selected()[0]]?.[0] ?? number);
}

/** The piece under the finger, or else the nearest. */
drawing.addEventListener("click", ({ clientX, clientY }) => {
  const { x, y } = new DOMPoint(clientX, clientY).matrixTransform(drawing.getScreenCTM().inverse());
  const pen = new OffscreenCanvas(1, 1).getContext("2d");
  const gap = (piece) => (pen.isPointInPath(new Path2D(pathOf(piece)), x, y) ? 0 : Math.hypot(middleOf(piece)[0] - x, middleOf(piece)[1] - y));
  const gaps = state.puzzle.found.map(([own], piece) => (own === number ? gap(piece) : Infinity));
  const piece = gaps.indexOf(Math.min(...gaps));
  const place = state.mode.placeOf(piece);
  if (place < 0) return update({ selection: new Set(), status: `${pieceName(state.puzzle, piece)}: in the tray.` });
  state.mode.reveal(place);
  select([place], place);
});

element("enlarge").addEventListener("change", ({ target }) => {
  drawing.classList.toggle("enlarged", target.checked);
  show(number);
});
watching(() => [state.puzzle?.id, state.board, state.selection], follow);
