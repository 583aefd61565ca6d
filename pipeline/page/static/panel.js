// Everything around the board. Names come from people's files, so they are only ever set as text.

import { ACTIONS } from "./actions.js";
import { tray } from "./board.js";
import { allLocked, bringBack, place, trayTurns } from "./editing.js";
import { element, onChange, state } from "./state.js";
import { countWords, headline, percent, pieceName } from "./words.js";

const form = element("reading");
const button = (action) => document.querySelector(`[data-action="${action}"]`);

/** Rewriting equal text would make a screen reader repeat it. */
function write(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

/** Run `render` only when one of the things that it shows has changed. */
function watching(inputs, render) {
  let last = [];
  onChange(() => {
    const now = inputs();
    if (now.some((value, index) => value !== last[index])) render();
    last = now;
  });
}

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

function showScreen() {
  const atDesk = Boolean(state.puzzle) && !state.choosing;
  const known = Boolean(state.limits);
  document.body.classList.toggle("at-desk", atDesk);
  element("desk").hidden = !atDesk;
  element("welcome").hidden = atDesk || !known;
  element(atDesk ? "reading-again" : "reading-first").append(form);
  form.hidden = !known;
  if (!known) return;
  for (const [name, value] of Object.entries(atDesk ? state.puzzle.settings : state.settings)) form.elements[name].value = value;
  const submit = form.querySelector("button");
  submit.hidden = !atDesk && !state.retry;
  write(submit, atDesk ? "Read again" : `Read ${state.retry} again`);
  write(element("limits"), state.limits.words);
  write(element("label"), atDesk ? state.puzzle.label : "");
  document.title = atDesk ? `${state.puzzle.label} · VLHSA` : "VLHSA";
  if (atDesk) element("board").focus({ focusVisible: false });
}

function showNotes() {
  const item = (textContent) => Object.assign(document.createElement("li"), { textContent });
  element("notes").replaceChildren(...(state.puzzle?.notes ?? []).map(item));
}

function showNotices() {
  const { error, job } = state;
  element("error").hidden = !error;
  write(element("error").firstElementChild, error);
  element("job").hidden = !job;
  element("desk").ariaBusy = Boolean(job);
  if (!job) return;
  write(element("job").querySelector("span"), job.stage);
  const bar = element("job").querySelector("progress");
  if (job.share === null) bar.removeAttribute("value");
  else bar.value = job.share;
}

function showButtons() {
  for (const [name, { when, pressed, shown }] of Object.entries(ACTIONS)) {
    if (!state.board && button(name).closest("#desk")) continue;
    // Not `disabled`, which would drop the keyboard's focus.
    if (when) button(name).ariaDisabled = !when();
    if (pressed) button(name).ariaPressed = Boolean(pressed());
    if (shown) button(name).hidden = !shown();
  }
}

function showBoardFacts() {
  write(element("headline"), headline(state.board));
  write(element("counts"), countWords(state.board));
  write(button("lock").lastChild, allLocked() ? "Unlock" : "Lock");
}

function showTray() {
  const pieces = tray(state.board, state.puzzle.names.length);
  const caption = (piece) => (state.board.excluded.includes(piece) ? "set aside" : "left over");
  const shown = pieces.slice(0, state.trayLength);
  element("tray").replaceChildren(...shown.map((piece) => pieceButton(piece, trayTurns(piece), caption(piece), () => bringBack(piece))));
  write(element("tray-title"), pieces.length ? `Tray (${pieces.length})` : "Tray");
  button("moreTray").hidden = shown.length === pieces.length;
}

function showOffers() {
  const [cell] = state.selection;
  const offer = ([piece, turns, chance]) => pieceButton(piece, turns, percent(chance), () => place(piece, turns, cell));
  element("offers").replaceChildren(...(state.offers ?? []).map(offer));
  element("offers").dataset.empty = state.offers ? "Select one unlocked cell to see them." : "Looking…";
}

watching(() => [state.puzzle?.id, state.choosing, Boolean(state.limits), state.retry], showScreen);
watching(() => [state.puzzle], showNotes);
watching(() => [state.error, state.job], showNotices);
watching(() => [state.board, state.selection], () => state.board && showBoardFacts());
watching(() => [state.board, state.trayLength], () => state.board && showTray());
watching(() => [state.offers], showOffers);
watching(() => [state.status], () => write(element("status"), state.status));
onChange(showButtons);
