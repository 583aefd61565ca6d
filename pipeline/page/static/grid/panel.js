// The tray and the offers beside a grid.

import { element, modes, state, watching } from "../state.js";
import { percent, pieceName } from "../words.js";
import { tray } from "./board.js";
import { bringBack, takeOffer, trayTurns } from "./editing.js";

function pieceButton(piece, turns, caption, act) {
  const made = document.createElement("button");
  made.title = made.ariaLabel = [pieceName(state.puzzle, piece), caption].filter(Boolean).join(", ");
  made.dataset.piece = piece;
  made.append(state.sheet.thumbnail(piece, turns), caption);
  made.addEventListener("click", () => {
    act();
    // This button is about to go, and the focus must not go with it.
    element("board").focus();
  });
  return made;
}

function showTray() {
  const pieces = tray(state.board, state.puzzle.names.length);
  const caption = (piece) => (state.board.excluded.includes(piece) ? "set aside" : "left over");
  const shown = pieces.slice(0, state.trayLength);
  element("tray").replaceChildren(...shown.map((piece) => pieceButton(piece, trayTurns(piece), caption(piece), () => bringBack(piece))));
  element("tray-title").textContent = pieces.length ? `Tray (${pieces.length})` : "Tray";
  element("more-tray").hidden = shown.length === pieces.length;
}

function showOffers() {
  const offer = ([piece, turns, chance], index) => pieceButton(piece, turns, percent(chance), () => takeOffer(index));
  element("offers").replaceChildren(...(state.offers ?? []).map(offer));
  element("offers").dataset.empty = state.offers ? "Select one unlocked cell to see them." : "Looking…";
}

watching(() => [state.board, state.trayLength], () => state.mode === modes.grid && showTray());
watching(() => [state.offers, state.mode], () => state.mode === modes.grid && showOffers());
