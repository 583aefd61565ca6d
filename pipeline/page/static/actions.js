// Each button's action: what it does, and when it can. Keys use the same table, and a mode adds its own.
// What is being carried is first put down, unless the action works with it `inHand`.

import { redraw } from "./canvas.js";
import { nextDoubt, settle, travel } from "./editing.js";
import { openSample } from "./opening.js";
import { chooseReference } from "./reference.js";
import { download, post } from "./server.js";
import { TRAY_STEP, runJob, showError, withBoard } from "./session.js";
import { element, state, update } from "./state.js";
import { view } from "./view.js";

const idle = () => !state.job;

const looking = (change) => ({
  run() {
    change();
    redraw();
  },
  inHand: true,
});

async function save(what) {
  element("downloads").hidePopover();
  await download(`download/${what}`, withBoard());
  update({ status: "Downloaded.", unsaved: state.unsaved && what !== "record" });
}

const SHARED = {
  files: { run: () => element("files").click(), when: idle },
  folder: { run: () => element("folder").click(), when: idle },
  sample: { run: openSample, when: idle },
  reference: { run: chooseReference, when: idle },
  home: { run: () => update({ choosing: true }) },
  back: { run: () => update({ choosing: false }), shown: () => state.puzzle },
  help: { run: () => element("help").showModal(), inHand: true },
  dismiss: { run: () => update({ error: "" }), inHand: true },
  keepBoard: { run: () => update({ refused: false, error: "" }) },
  stop: { run: () => post("stop") },

  solve: { run: () => runJob("solve", withBoard()), when: idle },
  nextDoubt: { run: nextDoubt, when: () => state.mode.suspects(state.board).length },
  several: { run: () => update({ several: !state.several }), pressed: () => state.several },
  undo: { run: () => travel("undo", "Undone."), when: () => idle() && state.history.past.length },
  redo: { run: () => travel("redo", "Redone."), when: () => idle() && state.history.future.length },
  moreTray: { run: () => update({ trayLength: state.trayLength + 4 * TRAY_STEP }) },

  zoomIn: looking(() => view.zoom(1.4)),
  zoomOut: looking(() => view.zoom(1 / 1.4)),
  fit: looking(() => view.fit()),

  picture: { run: () => save("picture") },
  layers: { run: () => save("layers") },
  record: { run: () => save("record") },
  guide: { run: () => save("guide"), shown: () => state.puzzle?.guide },
  original: { run: () => save("original"), shown: () => state.puzzle?.original },
};

export const actions = () => ({ ...SHARED, ...state.mode?.actions });

export async function perform(name) {
  const { run, when = () => true, inHand } = actions()[name];
  try {
    if (!when()) return;
    if (!inHand) settle();
    await run();
  } catch (error) {
    showError(error);
  }
}

addEventListener("click", (event) => {
  const name = event.target.closest("[data-action]")?.dataset.action;
  if (name) perform(name);
});
