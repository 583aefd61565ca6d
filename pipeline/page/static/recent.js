// The saved puzzles on the opening screen.

import { element, make, state, watching } from "./state.js";
import { runJob } from "./syncing.js";
import { counted } from "./words.js";

async function remove({ id, label }) {
  const dialog = element("deleting");
  element("deleting-title").textContent = `Delete ${label}?`;
  dialog.returnValue = "";
  dialog.showModal();
  await new Promise((resolve) => dialog.addEventListener("close", resolve, { once: true }));
  if (dialog.returnValue === "delete") await runJob("delete", { saved: id });
}

function row(saved, index) {
  const { id, label, pieces, changed } = saved;
  const when = new Date(1000 * changed).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });
  const facts = make("small", {}, `${pieces ? counted(pieces, "piece") : "Not yet solved"} · ${when}`);
  const name = make("b", {}, index || !pieces ? label : `Carry on with ${label}`);
  const open = make("button", { onclick: () => runJob("resume", { saved: id }) }, name, facts);
  return make("li", {}, open, make("button", { className: "quiet", ariaLabel: `Delete ${label}`, onclick: () => remove(saved) }, "Delete"));
}

watching(
  () => [state.recent],
  () => {
    element("recent").replaceChildren(...state.recent.map(row));
    element("recent").parentElement.hidden = !state.recent.length;
  },
);
