// A drawing that is kept off screen, so that a frame costs one copy however many pieces it shows.

import { redraw } from "../canvas.js";
import { view } from "../view.js";
import { STILL, at, boxAround, compose, inverse, transform } from "./poses.js";

// It reaches this share of the canvas beyond each side, and this many pixels around its pieces for their marks.
const BEYOND = 0.3;
const AROUND = 16;
// While it or the view moves, it is only stretched. It is drawn afresh this many milliseconds after.
const REST = 120;

export class Layer {
  canvas = document.createElement("canvas");
  inputs = [];

  /** `scene` gives the box of the table that is to be drawn, and how. It is asked again when `inputs` change. */
  show(pen, inputs, scene, motion = STILL) {
    const seen = String([view.x, view.y, view.scale, view.width, view.height, motion]);
    if (this.stale || inputs.some((value, index) => value !== this.inputs[index])) this.render(scene(), motion);
    else if (seen !== this.seen) {
      clearTimeout(this.timer);
      this.timer = setTimeout(() => {
        this.stale = true;
        redraw();
      }, REST);
    }
    Object.assign(this, { inputs, seen, stale: false });
    if (!this.canvas.width || !this.canvas.height) return;
    pen.save();
    pen.translate(view.x, view.y);
    pen.scale(view.scale, view.scale);
    transform(pen, compose(motion, inverse(this.motion)));
    pen.drawImage(this.canvas, ...this.box);
    pen.restore();
  }

  render({ box: [x, y, wide, high], draw }, motion) {
    const ratio = devicePixelRatio;
    const box = boxAround([x, x + wide].flatMap((across) => [y, y + high].map((down) => at(motion, [across, down]))));
    const ends = [view.toScreen(box), view.toScreen([box[0] + box[2], box[1] + box[3]])];
    const [[left, width], [top, height]] = [view.width, view.height].map((room, axis) => {
      const start = Math.floor(ratio * Math.max(ends[0][axis] - AROUND, -BEYOND * room));
      return [start, Math.max(0, Math.ceil(ratio * Math.min(ends[1][axis] + AROUND, (1 + BEYOND) * room)) - start)];
    });
    const pen = Object.assign(this.canvas, { width, height }).getContext("2d");
    const scale = ratio * view.scale;
    this.box = [...view.fromScreen([left / ratio, top / ratio]), width / scale, height / scale];
    pen.scale(scale, scale);
    pen.translate(-this.box[0], -this.box[1]);
    transform(pen, (this.motion = motion));
    Object.assign(pen, { imageSmoothingQuality: "medium", lineJoin: "round" });
    draw(pen);
  }
}
