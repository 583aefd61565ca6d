// Keep the page and the server in step: send it each new board, and follow its jobs. The server saves every step.

import { post, request } from "./server.js";
import { modes, state, update } from "./state.js";
import { view } from "./view.js";

export const TRAY_STEP = 48;
const NO_SELECTION = { selection: new Set(), cursor: 0, anchor: 0, spot: null };
const OPENING = ["open", "retry", "resume", "sample"];
const TRAVELLED = { undo: "Undone.", redo: "Redone." };
// Requests that change the puzzle go one at a time, so that they arrive in order.
let queue = Promise.resolve();

export const showError = (error) => update({ error: error.message });
export const withBoard = (more) => ({ id: state.puzzle.id, board: state.board, ...more });
export const settled = () => queue;
const enqueue = (task) => (queue = queue.then(task).catch(showError));

/** The caller shows it. */
export function commit(board) {
  if (JSON.stringify(board) === JSON.stringify(state.board)) return;
  Object.assign(state, { board, steps: { undo: state.steps.undo + 1, redo: 0 } });
  const message = withBoard();
  enqueue(() => post("board", message));
}

/** Undo or redo, which may also bring back another reading. */
export function travel(direction) {
  const [{ undo, redo }, by] = [state.steps, direction === "undo" ? -1 : 1];
  update({ travelling: state.travelling + 1, steps: { undo: undo + by, redo: redo - by }, error: "" });
  return enqueue(() => follow(direction, { id: state.puzzle.id }).finally(() => update({ travelling: state.travelling - 1 })));
}

/** Start a job on the server, unless `path` is left out, and show what comes of it. */
export async function runJob(path, body) {
  if (state.job || state.travelling) return;
  update({ job: { stage: "Starting", share: null }, error: "", carried: null });
  await enqueue(() => follow(path, body));
}

async function follow(path, body) {
  try {
    if (path) await post(path, body);
    let news;
    while ((news = await (await request("state")).json()).job) update({ job: news.job });
    await adopt(news, path);
  } finally {
    update({ job: null });
  }
}

function statusAfter({ puzzle, board, error, abandoned, stopped, steps }, path) {
  if (error || path === "delete") return "";
  if (abandoned) return "Stopped. Nothing was changed.";
  if (path in TRAVELLED) return TRAVELLED[path];
  if (stopped) return "Stopped. This is the best board so far.";
  if (path === "solve") return state.mode.solvedWords(state.board, board);
  if (!steps.undo) return modes[puzzle.mode].FIRST_STEP;
  return !path || OPENING.includes(path) ? "Carrying on. Undo goes back through your earlier steps." : "Solved again.";
}

async function adopt(news, path) {
  const { puzzle, board, error, abandoned, limits, models, recent, settings, retry, steps } = news;
  const opened = OPENING.includes(path);
  const refused = opened && Boolean((error || abandoned) && puzzle && retry);
  const changes = { puzzle, board, error, limits, models, recent, settings, retry, steps, refused, carried: null };
  if (opened) changes.choosing = false;
  if (!puzzle) return update(changes);
  changes.status = statusAfter(news, path);
  if (puzzle.id !== state.puzzle?.id) {
    const picture = await (await request(`sheet?id=${puzzle.id}`)).blob();
    const sheet = new modes[puzzle.mode].Sheet(await createImageBitmap(picture), puzzle.sheet);
    return update({ ...changes, sheet, offers: [], preview: null, trayLength: TRAY_STEP, ...NO_SELECTION });
  }
  update({ ...changes, spot: null, ...(!state.mode.sameShape(state.board, board) && NO_SELECTION) });
  if (!(path in TRAVELLED)) view.refit();
}
