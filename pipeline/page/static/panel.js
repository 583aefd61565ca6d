// Everything around the board. Names come from people's files, so they are only ever set as text.

import { actions } from "./actions.js";
import { element, onChange, state, watching, write } from "./state.js";

const form = element("reading");
const button = (action) => document.querySelector(`[data-action="${action}"]`);

function showSettings(settings) {
  form.elements.model.replaceChildren(...state.models.map((name) => new Option(name)));
  for (const [name, value] of Object.entries(settings)) form.elements[name].value = value;
}

function showScreen() {
  const atBoard = Boolean(state.puzzle) && !state.choosing;
  const known = Boolean(state.limits);
  document.body.classList.toggle("at-board", atBoard);
  document.body.dataset.mode = state.puzzle?.mode ?? "grid";
  element("editor").hidden = !atBoard;
  element("welcome").hidden = atBoard || !known;
  const ofPuzzle = atBoard && !state.refused;
  element(ofPuzzle ? "reading-again" : atBoard ? "reading-refused" : "reading-first").append(form);
  element("refused").hidden = !state.refused;
  write(element("refused").firstElementChild, `${state.retry} was not opened`);
  if (state.refused) element("refused").parentElement.scrollTo(0, 0);
  form.hidden = !known;
  if (!known) return;
  showSettings(ofPuzzle ? state.puzzle.settings : state.settings);
  const submit = form.querySelector("button");
  submit.hidden = !atBoard && !state.retry;
  write(submit, ofPuzzle ? "Read again" : `Read ${state.retry} again`);
  write(element("limits"), state.limits.words);
  write(element("label"), atBoard ? state.puzzle.label : "");
  document.title = atBoard ? `${state.puzzle.label} · VLHSA` : "VLHSA";
  if (atBoard) element("board").focus({ focusVisible: false });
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
  element("editor").ariaBusy = Boolean(job);
  if (!job) return;
  write(element("job").querySelector("span"), job.stage);
  const bar = element("job").querySelector("progress");
  if (job.share === null) bar.removeAttribute("value");
  else bar.value = job.share;
}

function showButtons() {
  for (const [name, { when, pressed, shown }] of Object.entries(actions())) {
    if (!state.board && button(name).closest("#editor")) continue;
    // Not `disabled`, which would drop the keyboard's focus.
    if (when) button(name).ariaDisabled = !when();
    if (pressed) button(name).ariaPressed = Boolean(pressed());
    if (shown) button(name).hidden = !shown();
  }
}

function showBoardFacts() {
  write(element("headline"), state.mode.headline(state.board));
  write(element("counts"), state.mode.countWords(state.board));
  write(button("lock").lastChild, state.mode.allLocked() ? "Unlock" : "Lock");
}

watching(() => [state.puzzle?.id, state.choosing, state.refused, Boolean(state.limits), state.retry, JSON.stringify(state.settings)], showScreen);
watching(() => [state.puzzle], showNotes);
watching(() => [state.error, state.job], showNotices);
watching(() => [state.board, state.selection], () => state.board && showBoardFacts());
watching(() => [state.status], () => write(element("status"), state.status));
onChange(showButtons);
