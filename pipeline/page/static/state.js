// What the page shows. Modules change it through `update`, and those that draw listen with `onChange`.

export const state = {
  puzzle: null, // the server's description of the pieces
  sheet: null, // their pictures
  history: null,
  get board() {
    return this.history?.present;
  },
  selection: new Set(),
  cursor: 0, // the cell that keys act from
  anchor: 0, // the corner that a block grows from
  carried: null, // {down, across}: how far the selection is being moved, in cells. Or {piece, down, across}, from the tray.
  offers: [],
  several: false,
  choosing: false, // whether the welcome screen hides an open puzzle
  trayLength: 0,
  job: null,
  error: "",
  status: "",
  limits: null,
  settings: {}, // how the next upload will be read
  retry: "", // the name of an upload that could not be read, and may be tried again
  unsaved: false, // whether a person has changed the board since it was downloaded
};

const listeners = [];

export function onChange(listener) {
  listeners.push(listener);
}

export function update(changes = {}) {
  Object.assign(state, changes);
  for (const listener of listeners) listener();
}

export const element = (id) => document.getElementById(id);
