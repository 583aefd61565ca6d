// Each button's action: what it does, and when it can. Keys use the same table, and a mode adds its own.
// What is being carried is first put down, unless the action works with it `inHand`.

import { redraw } from "./canvas.js";
import { nextDoubt, settle } from "./editing.js";
import { download, post } from "./server.js";
import { TRAY_STEP, runJob, showError, travel, withBoard } from "./syncing.js";
import { element, state, update } from "./state.js";
import { view } from "./view.js";

const idle = () => !state.job;

const choosing = (input) => ({ run: () => element(input).click(), when: idle });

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
  update({ status: "Downloaded." });
}

const SHARED = {
  files: choosing("files"),
  folder: choosing("folder"),
  camera: choosing("camera"),
  sample: { run: () => runJob("sample"), when: idle },
  reference: choosing("reference-file"),
  addCamera: { ...choosing("add-camera"), shown: () => state.puzzle?.grows },
  addFiles: { ...choosing("add-files"), shown: () => state.puzzle?.grows },
  addBacks: { ...choosing("backs-files"), shown: () => state.puzzle?.mode === "table" && state.puzzle.found.length },
  home: { run: () => update({ choosing: true }) },
  back: { run: () => update({ choosing: false }), shown: () => state.puzzle },
  help: { run: () => element("help").showModal(), inHand: true },
  dismiss: { run: () => update({ error: "" }), inHand: true },
  keepBoard: { run: () => update({ refused: false, error: "" }) },
  stop: { run: () => post("stop") },

  solve: { run: () => runJob("solve", withBoard()), when: idle },
  nextDoubt: { run: nextDoubt, when: () => state.mode.suspects(state.board).length },
  several: { run: () => update({ several: !state.several }), pressed: () => state.several },
  undo: { run: () => travel("undo"), when: () => idle() && state.steps.undo },
  redo: { run: () => travel("redo"), when: () => idle() && state.steps.redo },
  moreTray: { run: () => update({ trayLength: state.trayLength + 4 * TRAY_STEP }) },

  zoomIn: looking(() => view.zoom(1.4)),
  zoomOut: looking(() => view.zoom(1 / 1.4)),
  fit: looking(() => view.fit()),

  picture: { run: () => save("picture") },
  layers: { run: () => save("layers") },
  pages: { run: () => save("pages") },
  backPicture: { run: () => save("back"), shown: () => state.puzzle?.backs },
  record: { run: () => save("record") },
  guide: { run: () => save("guide"), shown: () => state.puzzle?.found.length },
  original: { run: () => save("original") },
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
