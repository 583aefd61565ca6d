// Keep the page and the server in step: follow its jobs, and send it each new board.

import { History } from "./history.js";
import { post, request } from "./server.js";
import { Sheet } from "./sheet.js";
import { state, update } from "./state.js";
import { solvedWords } from "./words.js";

export const TRAY_STEP = 48;
const NO_SELECTION = { selection: new Set(), cursor: 0, anchor: 0 };
let sent = null;
let sending = Promise.resolve();

export const showError = (error) => update({ error: error.message });
export const withBoard = (more) => ({ id: state.puzzle.id, board: state.board, ...more });

/** Boards go one at a time, so that they arrive in order. Those that are overtaken meanwhile are skipped. */
export function sendBoard() {
  sending = sending
    .then(async () => {
      const { board } = state;
      if (board === sent) return;
      const { unsaved } = await (await post("board", withBoard())).json();
      sent = board;
      if (state.board === board) update({ unsaved });
    })
    .catch(showError);
}

/** Start a job on the server, unless `path` is left out, and show what comes of it. */
export async function runJob(path, body) {
  if (state.job) return;
  update({ job: { stage: "Starting", share: null }, error: "", carried: null });
  try {
    await sending;
    if (path) await post(path, body);
    let news;
    while ((news = await (await request("state")).json()).job) update({ job: news.job });
    await adopt(news);
  } catch (error) {
    showError(error);
  }
  update({ job: null });
}

async function adopt({ puzzle, board, error, limits, unsaved, stopped, settings, retry }) {
  update({ limits, error, unsaved, settings, retry });
  if (!puzzle) return;
  const before = state.board;
  if (puzzle.id === state.puzzle?.id) {
    const reshaped = before.columns !== board.columns || before.rows !== board.rows;
    state.history.commit(board);
    update({ puzzle, status: error ? "" : solvedWords(before, board, stopped), ...(reshaped && NO_SELECTION) });
  } else {
    const sheet = await Sheet.load(puzzle);
    const history = History.restore(puzzle.id, board);
    const status = solvedWords(null, board, stopped);
    update({ puzzle, sheet, history, status, choosing: false, trayLength: TRAY_STEP, ...NO_SELECTION });
  }
  sent = JSON.stringify(state.board) === JSON.stringify(board) ? state.board : null;
  sendBoard();
}

addEventListener("pagehide", () => state.history?.store(state.puzzle.id, state.board !== sent));
