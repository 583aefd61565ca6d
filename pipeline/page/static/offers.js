// Ask the solver what might go with the selection.

import { post } from "./server.js";
import { showError, withBoard } from "./syncing.js";
import { onChange, state, update } from "./state.js";

const PAUSE = 80; // milliseconds, so that a held arrow key asks nothing
let wanted = { about: [] };
let timer;

export const askFor = async (question) => (await post("offers", withBoard(question))).json();

async function ask(asked) {
  const offers = await askFor(asked.question);
  if (asked === wanted) update({ offers: state.mode.sift?.(offers) ?? offers });
}

// A mode's `wants` gives a question, if it has one, and all that the answer depends on.
onChange(() => {
  const { question, about = [] } = (state.board && !state.job && state.mode.wants()) || {};
  if (about.length === wanted.about.length && about.every((value, index) => value === wanted.about[index])) return;
  wanted = { question, about };
  clearTimeout(timer);
  if (question) timer = setTimeout(() => ask(wanted).catch(showError), PAUSE);
  update({ offers: question ? null : [], preview: null });
});
