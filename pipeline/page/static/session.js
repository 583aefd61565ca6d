// Keep the page and the server in step: follow its jobs, and send it each new board.

import { History } from "./history.js";
import { post, request } from "./server.js";
import { modes, state, update } from "./state.js";
import { view } from "./view.js";
import { counted } from "./words.js";

export const TRAY_STEP = 48;
const NO_SELECTION = { selection: new Set(), cursor: 0, anchor: 0, spot: null };
const STOPPED = "Stopped. This is the best board so far.";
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
    await adopt(news, path);
  } catch (error) {
    showError(error);
  }
  update({ job: null });
}

async function loadSheet({ id, mode, sheet }) {
  const response = await request(`sheet?id=${id}`);
  return new modes[mode].Sheet(await createImageBitmap(await response.blob()), sheet);
}

/** Another reading of the same pieces carries on the history, so that it can be undone. */
async function takeUp(puzzle, board, stopped) {
  const sheet = await loadSheet(puzzle);
  const history = puzzle.lineage === state.puzzle?.lineage ? state.history : History.restore(puzzle.lineage, board);
  if (history === state.history) history.commit(board);
  const forgotten = history.forgotten && `The oldest ${counted(history.forgotten, "step")} of undo did not outlast the reload.`;
  const status = forgotten || (stopped ? STOPPED : modes[puzzle.mode].FIRST_STEP);
  history.forgotten = 0;
  update({ puzzle, sheet, history, status, offers: [], preview: null, choosing: false, trayLength: TRAY_STEP, ...NO_SELECTION });
}

async function adopt({ puzzle, board, error, limits, models, unsaved, stopped, settings, retry }, path) {
  const failed = Boolean(error && puzzle) && (path === "open" || path === "retry");
  update({ limits, models, error, unsaved, settings, retry, refused: failed && Boolean(retry), ...(failed && { choosing: false }) });
  if (!puzzle) return;
  if (puzzle.id === state.puzzle?.id) {
    const { board: before, mode } = state;
    state.history.commit(board);
    const status = error ? "" : stopped ? STOPPED : mode.solvedWords(before, board);
    update({ puzzle, status, ...(!mode.sameShape(before, board) && NO_SELECTION) });
    view.refit();
  } else await takeUp(puzzle, board, stopped);
  sent = JSON.stringify(state.board) === JSON.stringify(board) ? state.board : null;
  sendBoard();
}

addEventListener("pagehide", () => state.history?.store(state.puzzle.lineage, state.board !== sent));
