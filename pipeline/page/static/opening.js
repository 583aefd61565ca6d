// Bring a puzzle in: chosen, dropped or pasted files, a photograph, or the same files read in another way.

import { runJob, showError } from "./syncing.js";
import { element, state } from "./state.js";

const form = element("reading");
const settings = () => Object.fromEntries(new FormData(form));

const describesOpenPuzzle = () => element("reading-again").contains(form);

/** After a refusal the form is filled in for the refused file, so only what the person changed applies to another. */
function settingsForUpload() {
  if (describesOpenPuzzle()) return null;
  return Object.fromEntries(Object.entries(settings()).filter(([name, text]) => !state.retry || text !== state.settings[name]));
}

/** The server checks too, but a browser hides a refusal that comes while it is still sending. */
function checkLimits(files) {
  const { limits } = state;
  if (files.length > limits.files) throw new Error(limits.too_many);
  if (files.reduce((sum, [, file]) => sum + file.size, 0) > limits.bytes) throw new Error(limits.too_large);
}

/** `files` lists each one's name, with any folders that it lies in, and the file. */
async function send(path, about, files) {
  if (state.job) throw new Error("The solver is busy. Stop it or wait, then try again.");
  checkLimits(files);
  const body = new FormData();
  body.append("about", JSON.stringify(about));
  // Encoded, because browsers alter quotation marks and line breaks in a name.
  for (const [name, file] of files) body.append("files", file, encodeURIComponent(name));
  await runJob(path, body);
}

const named = (files) => [...files].map((file) => [file.name, file]);
const open = (files, folder) => send("open", { folder, settings: settingsForUpload() }, files);
/** To the open puzzle, as its `reference`, its `backs`, or pieces to `add`. */
export const give = (path, files) => send(path, { id: state.puzzle.id }, named(files)).catch(showError);

/** Like `solve`, this takes the files in a folder and its subfolders, unless they are hidden. */
async function filesIn(entry, path) {
  if (entry.isFile) return [[path, await new Promise((resolve, reject) => entry.file(resolve, reject))]];
  const reader = entry.createReader();
  const entries = [];
  for (let batch; (batch = await new Promise((resolve, reject) => reader.readEntries(resolve, reject))).length; ) {
    entries.push(...batch.filter((child) => !child.name.startsWith(".")));
    if (entries.length > state.limits.files) throw new Error(state.limits.too_many);
  }
  return (await Promise.all(entries.map((child) => filesIn(child, `${path}/${child.name}`)))).flat();
}

async function dropped({ items }) {
  const given = [...items].filter((item) => item.kind === "file").map((item) => [item.webkitGetAsEntry(), item.getAsFile()]);
  if (!given.length) throw new Error("That is not a file. Save the picture first, or copy it and paste it here.");
  const inside = ([entry, file]) => (entry?.isDirectory ? filesIn(entry, given.length > 1 ? entry.name : "") : named([file]));
  await open((await Promise.all(given.map(inside))).flat(), given.find(([entry]) => entry?.isDirectory)?.[0].name);
}

function chosen(files) {
  const folder = files[0].webkitRelativePath.split("/")[0];
  const inside = files.map((file) => [file.webkitRelativePath.slice(folder.length) || file.name, file]);
  open(inside.filter(([name]) => !name.includes("/.")), folder).catch(showError);
}

for (const input of document.querySelectorAll("input[type=file]")) {
  input.addEventListener("change", () => {
    const [files, { gives }] = [[...input.files], input.dataset];
    input.value = "";
    if (files.length && gives) give(gives, files);
    else if (files.length) chosen(files);
  });
}

addEventListener("paste", ({ clipboardData: { files } }) => {
  if (files.length) open(named(files)).catch(showError);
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
  if (describesOpenPuzzle()) await runJob("reread", { id: state.puzzle.id, settings: settings() });
  else if (state.retry) await runJob("retry", { settings: settings() });
}

form.addEventListener("submit", (event) => {
  event.preventDefault();
  readAgain().catch(showError);
});
