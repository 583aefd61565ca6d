// A picture of the whole: bring it in, and keep it ready to be drawn beneath the pieces.

import { redraw } from "./canvas.js";
import { request } from "./server.js";
import { runJob, showError, withBoard } from "./session.js";
import { element, state, watching } from "./state.js";

const FAINT = 0.45;
const [area, input, shown] = ["reference-area", "reference-file", "show-reference"].map(element);
let picture = null;

export const chooseReference = () => input.click();

/** `pen` must be in the frame of the reference's box. */
export function drawReference(pen) {
  if (!picture || !shown.checked) return;
  pen.globalAlpha = FAINT;
  pen.drawImage(picture, ...state.puzzle.reference.box);
  pen.globalAlpha = 1;
}

async function send(files) {
  if (state.job) throw new Error("The solver is busy. Stop it or wait, then try again.");
  if (files.length !== 1) throw new Error("A reference is one picture file.");
  if (files[0].size > state.limits.bytes) throw new Error(state.limits.too_large);
  const body = new FormData();
  body.append("about", JSON.stringify({ id: withBoard().id }));
  body.append("files", files[0], encodeURIComponent(files[0].name));
  await runJob("reference", body);
}

async function load() {
  const { puzzle } = state;
  picture = null;
  shown.parentElement.hidden = !puzzle?.reference;
  if (!puzzle?.reference) return;
  const loaded = await createImageBitmap(await (await request(`underlay?id=${puzzle.id}`)).blob());
  if (state.puzzle === puzzle) picture = loaded;
  redraw();
}

input.addEventListener("change", () => {
  if (input.files.length) send([...input.files]).catch(showError);
  input.value = "";
});
area.addEventListener("drop", (event) => {
  event.preventDefault();
  event.stopPropagation();
  document.body.classList.remove("dropping");
  send([...event.dataTransfer.files]).catch(showError);
});
shown.addEventListener("change", redraw);
watching(() => [state.puzzle], () => load().catch(showError));
