// Each of these modules attaches itself to the page.
import "./canvas.js";
import "./keys.js";
import "./offers.js";
import "./panel.js";
import "./photographs.js";
import "./pointer.js";
import "./recent.js";
import { grid } from "./grid/mode.js";
import { runJob } from "./syncing.js";
import { modes } from "./state.js";
import { table } from "./table/mode.js";

Object.assign(modes, { grid, table });
runJob();
