// Ask the solver what else might go in the selected cell.

import { post } from "./server.js";
import { showError, withBoard } from "./session.js";
import { onChange, state, update } from "./state.js";

const SHOWN = 4;
const PAUSE = 80; // milliseconds, so that a held arrow key asks nothing
let wanted = {};
let timer;

async function ask(question) {
  if (question !== wanted) return;
  const offers = await (await post("offers", withBoard({ cell: question.cell }))).json();
  if (question === wanted) {
    update({ offers: offers.filter(([piece, turns]) => state.sheet.fits(state.board, piece, turns)).slice(0, SHOWN) });
  }
}

onChange(() => {
  const { board, selection, job } = state;
  const [first] = selection;
  const cell = selection.size === 1 && !job && !board.locked[first] ? first : null;
  if (cell === wanted.cell && board === wanted.board) return;
  wanted = { cell, board };
  clearTimeout(timer);
  if (cell !== null) timer = setTimeout(() => ask(wanted).catch(showError), PAUSE);
  update({ offers: cell === null ? [] : null });
});
