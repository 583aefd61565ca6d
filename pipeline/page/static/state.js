// What the page shows. Modules change it through `update`, and those that draw listen with `onChange`.

/** For each kind of board, `grid` and `table`: how it is drawn, edited and told of. */
export const modes = {};

/** An edit that cannot be made, and why. */
export class Refusal extends Error {}

export const state = {
  puzzle: null, // the server's description of the pieces
  get mode() {
    return modes[this.puzzle?.mode];
  },
  sheet: null, // their pictures
  board: null,
  steps: { undo: 0, redo: 0 }, // how many the server has saved before and after this one
  travelling: 0, // undos and redos that it has yet to answer
  selection: new Set(),
  cursor: 0, // the cell or the piece that keys act from
  anchor: 0, // the corner that a block grows from
  spot: null, // the middle of the selected stretch of a fragment's edge
  // On a grid {down, across}, in cells, with a `piece` if it comes from the tray. On a table {pieces, motion},
  // and whether it is `exact`, having been set by keys, or `alone`, without its group.
  carried: null,
  offers: [], // null while they are awaited
  preview: null, // the offer that is shown in place
  several: false,
  choosing: false, // whether the welcome screen hides an open puzzle
  trayLength: 0,
  job: null,
  error: "",
  status: "",
  limits: null,
  models: [],
  settings: {}, // how the next upload will be read
  retry: "", // the name of an upload that could not be read, and may be tried again
  refused: false, // whether the panel's form describes that upload, and not the open puzzle
  recent: [], // the saved puzzles
};

const listeners = [];

export function onChange(listener) {
  listeners.push(listener);
}

/** Run `render` only when one of the things that it shows has changed. */
export function watching(inputs, render) {
  let last = [];
  onChange(() => {
    const now = inputs();
    if (now.some((value, index) => value !== last[index])) render();
    last = now;
  });
}

export function update(changes = {}) {
  Object.assign(state, changes);
  for (const listener of listeners) listener();
}

export const element = (id) => document.getElementById(id);

export function make(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

/** Rewriting equal text would make a screen reader repeat it. */
export function write(node, text) {
  if (node.textContent !== text) node.textContent = text;
}
