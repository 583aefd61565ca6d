// Undo and redo, kept across a reload of this tab. A step holds only what it changes, so thousands fit in storage.

const KEY = "vlhsa-history";
const same = (one, other) => one === other || JSON.stringify(one) === JSON.stringify(other);

/** What turns one board into the other: a field's new value, or the new entries of a list that keeps its length. */
function difference(from, to) {
  return Object.entries(to)
    .filter(([field, value]) => !same(from[field], value))
    .map(([field, value]) => {
      if (!Array.isArray(value) || value.length !== from[field]?.length) return { field, value };
      const entries = [...value.entries()].filter(([index, entry]) => !same(from[field][index], entry));
      return 2 * entries.length < value.length ? { field, entries } : { field, value };
    });
}

function patched(board, step) {
  const next = { ...board };
  for (const { field, value, entries } of step) {
    next[field] = entries ? Object.assign([...board[field]], Object.fromEntries(entries)) : value;
  }
  return next;
}

export class History {
  past = [];
  future = [];
  forgotten = 0; // steps that did not fit in storage at the last reload

  constructor(present) {
    this.present = present;
  }

  commit(board) {
    const back = difference(board, this.present);
    if (!back.length) return;
    this.past.push(back);
    this.present = board;
    this.future = [];
  }

  undo() {
    this.#step(this.past, this.future);
  }

  redo() {
    this.#step(this.future, this.past);
  }

  #step(from, to) {
    const board = patched(this.present, from.pop());
    to.push(difference(board, this.present));
    this.present = board;
  }

  /** `unsent` says that the server has not yet seen the present board. */
  store(lineage, unsent) {
    const all = this.past.length + this.future.length;
    for (let steps = all + 1; steps > 0; steps = Math.floor(steps * 0.7)) {
      const [past, future] = [this.past, this.future].map((list) => list.slice(Math.max(0, list.length - steps + 1)));
      const kept = { past, present: this.present, future, forgotten: all - past.length - future.length };
      try {
        return sessionStorage.setItem(KEY, JSON.stringify({ lineage, unsent, kept }));
      } catch {
        // Storage is full or forbidden. The server still has the board.
      }
    }
  }

  /** This tab's history of the puzzle, brought up to the server's `board`. */
  static restore(lineage, board) {
    const history = new History(board);
    try {
      const stored = JSON.parse(sessionStorage.getItem(KEY));
      sessionStorage.removeItem(KEY);
      if (stored?.lineage === lineage) {
        Object.assign(history, stored.kept);
        if (!stored.unsent) history.commit(board);
      }
    } catch {
      // As above.
    }
    return history;
  }
}
