// Each of these modules attaches itself to the page.
import "./canvas.js";
import "./keys.js";
import "./offers.js";
import "./panel.js";
import "./pointer.js";
import { runJob } from "./session.js";

runJob();
