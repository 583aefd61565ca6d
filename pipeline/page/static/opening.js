// Bring a puzzle in: chosen, dropped or pasted files, a sample, or the same files read in another way.

import { request } from "./server.js";
import { runJob, showError, withBoard } from "./session.js";
import { element, state, update } from "./state.js";

const form = element("reading");
const settings = () => Object.fromEntries(new FormData(form));

const describesOpenPuzzle = () => element("reading-again").contains(form);

/** After a refusal the form is filled in for the refused file, so only what the person changed applies to another. */
function settingsForUpload() {
  if (describesOpenPuzzle()) return null;
  return Object.fromEntries(Object.entries(settings()).filter(([name, text]) => !state.retry || text !== state.settings[name]));
}

async function mayLeave() {
  // The server is asked too, as the changes may be another tab's.
  if (!state.unsaved && !(await (await request("unsaved")).json())) return true;
  const dialog = element("discard");
  dialog.returnValue = "";
  dialog.showModal();
  await new Promise((resolve) => dialog.addEventListener("close", resolve, { once: true }));
  return dialog.returnValue === "leave";
}

/** The server checks too, but a browser hides a refusal that comes while it is still sending. */
function checkLimits(files) {
  const { limits } = state;
  if (files.length > limits.files) throw new Error(limits.too_many);
  if (files.reduce((sum, file) => sum + file.size, 0) > limits.bytes) throw new Error(limits.too_large);
}

async function upload(files, { folder = "", pasted = false } = {}) {
  if (state.job) throw new Error("The solver is busy. Stop it or wait, then try again.");
  checkLimits(files);
  if (!(await mayLeave())) return;
  const body = new FormData();
  body.append("about", JSON.stringify({ folder, pasted, settings: settingsForUpload() }));
  // Encoded, because browsers alter quotation marks and line breaks in a name.
  for (const file of files) body.append("files", file, encodeURIComponent(file.name));
  await runJob("open", body);
}

/** Like `solve`, this takes the files in a folder and its subfolders, unless they are hidden. */
async function filesIn(entry) {
  const read = (file) => new Promise((resolve, reject) => file.file(resolve, reject));
  const reader = entry.createReader();
  const entries = [];
  for (let batch; (batch = await new Promise((resolve, reject) => reader.readEntries(resolve, reject))).length; ) {
    entries.push(...batch.filter((child) => !child.name.startsWith(".")));
    if (entries.length > state.limits.files) throw new Error(state.limits.too_many);
  }
  return (await Promise.all(entries.map((child) => (child.isFile ? read(child) : filesIn(child))))).flat();
}

async function dropped({ items }) {
  const given = [...items].filter((item) => item.kind === "file").map((item) => [item.webkitGetAsEntry(), item.getAsFile()]);
  if (!given.length) throw new Error("That is not a file. Save the picture first, or copy it and paste it here.");
  const files = await Promise.all(given.map(([entry, file]) => (entry?.isDirectory ? filesIn(entry) : [file])));
  await upload(files.flat(), { folder: given.find(([entry]) => entry?.isDirectory)?.[0].name });
}

export async function openSample() {
  if (await mayLeave()) await runJob("sample");
}

for (const input of [element("files"), element("folder")]) {
  input.addEventListener("change", () => {
    const folder = input.files[0]?.webkitRelativePath.split("/")[0];
    const files = [...input.files].filter((file) => !file.webkitRelativePath.includes("/."));
    if (input.files.length) upload(files, { folder }).catch(showError);
    input.value = "";
  });
}

addEventListener("paste", ({ clipboardData: { files } }) => {
  if (files.length) upload([...files], { pasted: true }).catch(showError);
});

addEventListener("dragover", (event) => {
  event.preventDefault();
  document.body.classList.add("dropping");
});
addEventListener("dragleave", () => document.body.classList.remove("dropping"));
addEventListener("drop", (event) => {
  event.preventDefault();
  document.body.classList.remove("dropping");
  dropped(event.dataTransfer).catch(showError);
});

async function readAgain() {
  if (describesOpenPuzzle()) await runJob("reread", withBoard({ settings: settings() }));
  else if (state.retry) await runJob("retry", { settings: settings() });
}

form.addEventListener("submit", (event) => {
  event.preventDefault();
  readAgain().catch(showError);
});
