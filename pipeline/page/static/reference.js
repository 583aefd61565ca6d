// A picture of the whole: bring it in, and keep it ready to be drawn beneath the pieces.

import { redraw } from "./canvas.js";
import { give } from "./opening.js";
import { request } from "./server.js";
import { showError } from "./syncing.js";
import { element, state, watching } from "./state.js";

const FAINT = 0.45;
const [area, shown] = ["reference-area", "show-reference"].map(element);
let picture = null;

/** `pen` must be in the frame of the reference's box. */
export function drawReference(pen) {
  if (!picture || !state.puzzle.reference || !shown.checked) return;
  pen.globalAlpha = FAINT;
  pen.drawImage(picture, ...state.puzzle.reference.box);
  pen.globalAlpha = 1;
}

async function load() {
  const { puzzle } = state;
  picture = null;
  shown.parentElement.hidden = !puzzle?.reference;
  if (!puzzle?.reference) return;
  const loaded = await createImageBitmap(await (await request(`underlay?id=${puzzle.id}`)).blob());
  if (state.puzzle?.id === puzzle.id) picture = loaded;
  redraw();
}

area.addEventListener("drop", (event) => {
  event.preventDefault();
  event.stopPropagation();
  document.body.classList.remove("dropping");
  give("reference", event.dataTransfer.files);
});
shown.addEventListener("change", redraw);
watching(() => [state.puzzle?.id, JSON.stringify(state.puzzle?.reference)], () => load().catch(showError));
