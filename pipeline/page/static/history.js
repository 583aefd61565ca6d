// Undo and redo, kept across a reload of this tab.

const KEY = "vlhsa-history";
const CELLS_IN_MEMORY = 2_000_000;
// A browser stores about five million characters for a tab.
const CELLS_STORED = 150_000;

export class History {
  past = [];
  future = [];

  constructor(present) {
    this.present = present;
  }

  commit(board) {
    if (JSON.stringify(board) === JSON.stringify(this.present)) return;
    this.past = [...this.past, this.present].slice(-Math.ceil(CELLS_IN_MEMORY / board.cells.length));
    this.present = board;
    this.future = [];
  }

  undo() {
    this.future.push(this.present);
    this.present = this.past.pop();
  }

  redo() {
    this.past.push(this.present);
    this.present = this.future.pop();
  }

  /** `unsent` says that the server has not yet seen the present board. */
  store(id, unsent) {
    const steps = Math.ceil(CELLS_STORED / 2 / this.present.cells.length);
    const kept = { past: this.past.slice(-steps), present: this.present, future: this.future.slice(-steps) };
    try {
      sessionStorage.setItem(KEY, JSON.stringify({ id, unsent, kept }));
    } catch {
      // Storage is full or forbidden. The server still has the board.
    }
  }

  /** This tab's history of the puzzle, brought up to the server's `board`. */
  static restore(id, board) {
    const history = new History(board);
    try {
      const stored = JSON.parse(sessionStorage.getItem(KEY));
      sessionStorage.removeItem(KEY);
      if (stored?.id === id) {
        Object.assign(history, stored.kept);
        if (!stored.unsent) history.commit(board);
      }
    } catch {
      // As above.
    }
    return history;
  }
}
