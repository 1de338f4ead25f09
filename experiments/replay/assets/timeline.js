// The whole episode at a glance: repairs, splits, outages, events, load and one chosen curve.

const INSET = 14;
const BANDS = [
  ["outages", { fill: "outage", alpha: 0.3 }, (scene) => scene.outage],
  ["repairs", { fill: "cut", alpha: 0.6 }, (scene) => scene.mode === "repair"],
  ["splits", { fill: "failed", alpha: 0.45 }, (scene) => scene.mode === "disconnected"],
];

class Timeline {
  constructor(root, episode, { seek, visit }) {
    Object.assign(this, { root, episode });
    $("repairs").textContent = episode.modeNames.repair;
    const scrub = (pointer) => {
      const event = this.eventAt(pointer);
      if (event) visit(event);
      else seek(this.stepAt(pointer));
    };
    root.onpointerdown = (event) => {
      root.setPointerCapture(event.pointerId);
      scrub(event);
    };
    root.onpointermove = (event) => root.hasPointerCapture(event.pointerId) && scrub(event);
    $("plotted").onchange = ({ target }) => this.plot(Number(target.value));
    this.step = 0;
    this.catchUp();
    new ResizeObserver(() => this.draw()).observe(root);
  }

  catchUp() {
    const { root, episode } = this;
    root.setAttribute("aria-valuemax", episode.last);
    for (const [id, , test] of BANDS) $(id).hidden = !episode.scenes.some(test);
    const plotted = this.curves?.[this.chosen].name;
    this.curves = curvesOf(episode);
    offer($("plotted"), this.curves.map(({ name }, index) => [name, index]));
    this.plot(Math.max(this.curves.findIndex(({ name }) => name === plotted), 0));
  }

  plot(index) {
    const { ink, of } = this.curves[index];
    const values = this.episode.scenes.map(of);
    const low = values.reduce((least, value) => Math.min(least, value ?? 0), 0);
    const high = values.reduce((most, value) => Math.max(most, value ?? 0), 0);
    this.curve = { ink, values, low, high };
    $("plotted").value = this.chosen = index;
    $("curve").style.setProperty("--tint", colour(ink));
    this.draw();
    this.show(this.step);
  }

  x(step) {
    return INSET + (step / Math.max(this.episode.last, 1)) * (this.root.clientWidth - 2 * INSET);
  }

  stepAt({ clientX }) {
    const { left, width } = this.root.getBoundingClientRect();
    return Math.round(((clientX - left - INSET) / (width - 2 * INSET)) * this.episode.last);
  }

  // A pixel may hold many steps, so the row of marks snaps to the nearest event.
  eventAt({ clientX, clientY }) {
    const { left, top } = this.root.getBoundingClientRect();
    let [nearest, reach] = [null, clientY - top < 22 ? 7 : 0];
    for (const event of this.episode.events.filter(isMarked)) {
      const distance = Math.abs(this.x(event.step) - (clientX - left));
      if (distance < reach) [nearest, reach] = [event, distance];
    }
    return nearest;
  }

  show(step) {
    const share = step / Math.max(this.episode.last, 1);
    $("playhead").style.left = `calc(${INSET}px + ${share} * (100% - ${2 * INSET}px))`;
    this.root.setAttribute("aria-valuenow", (this.step = step));
    const { values, low, high } = this.curve;
    const now = values[step] === null ? "none" : figure(values[step]);
    $("curve").textContent = `${now} in this step (scale ${figure(low)} to ${figure(high)})`;
  }

  draw() {
    const pen = new Pen(this.root.firstElementChild);
    const [top, bottom] = [22, pen.height - 18];
    for (const [, style, test] of BANDS) this.drawBands(pen, test, [top, bottom], style);
    this.drawCurve(pen, top, bottom);
    this.drawLoad(pen, top, bottom);
    this.drawAxis(pen, bottom);
    const marked = this.episode.events.filter(isMarked);
    for (const event of marked.filter((event) => tintOf(event) !== "failed")) {
      pen.circle([this.x(event.step), 12], 3.5, { fill: tintOf(event) });
    }
    for (const event of marked.filter((event) => tintOf(event) === "failed")) {
      MARKS.failed(pen, [this.x(event.step), 12], 5.5);
    }
    for (const event of marked.filter(({ kind }) => kind.endsWith("collision"))) {
      MARKS.collision(pen, [this.x(event.step), 12]);
    }
  }

  drawBands(pen, test, [top, bottom], style) {
    const { scenes, last } = this.episode;
    for (let step = 0; step <= last; step++) {
      if (!test(scenes[step])) continue;
      const left = this.x(step);
      while (step <= last && test(scenes[step])) step++;
      const right = Math.max(this.x(Math.min(step, last)), left + 2);
      pen.polygon([[left, top], [right, top], [right, bottom], [left, bottom]], style);
    }
  }

  drawCurve(pen, top, bottom) {
    const { values, low, high, ink } = this.curve;
    // Halved, so that the widest span of floats does not overflow.
    const y = (value) => bottom - ((value / 2 - low / 2) / (high / 2 - low / 2 || 1)) * (bottom - top);
    const known = [...values.keys()].filter((step) => values[step] !== null);
    const spot = (step) => [this.x(step), y(values[step])];
    pen.path(known.map(spot), { stroke: ink, width: 1.5 });
    // A line alone would hide a single sample, and where the samples of a rare metric are.
    const isRare = known.length < values.length - 1 || known.length === 1;
    if (isRare && known.length < pen.width / 4) {
      for (const step of known) pen.circle(spot(step), 2.5, { fill: ink });
    }
  }

  drawLoad(pen, top, bottom) {
    const loads = this.episode.scenes.map((scene) => scene.meanLoad).filter((v) => v !== null);
    if (!loads.length) return;
    const high = loads.reduce((most, load) => Math.max(most, load)) || 1;
    const y = (load) => bottom - (load / high) * (bottom - top);
    const curve = loads.map((load, step) => [this.x(step), y(load)]);
    pen.path(curve, { stroke: "target", width: 1.5 });
    $("busy").textContent = `mean channel load (scale 0 to ${percent(high)})`;
    $("busy").hidden = false;
  }

  drawAxis(pen, y) {
    const { last } = this.episode;
    pen.path([[INSET, y], [pen.width - INSET, y]], { stroke: "line" });
    const least = Math.max(1, (last * 80) / pen.width);
    const power = 10 ** Math.floor(Math.log10(least));
    const gap = [1, 2, 5, 10].map((n) => n * power).find((n) => n >= least);
    for (let step = 0; step <= last; step += gap) {
      const align = this.x(step) > pen.width - 2 * INSET ? "right" : "center";
      pen.text(count(step), [this.x(step), y + 13], "dim", align);
    }
  }
}

// Repairs are bands, not marks.
function isMarked({ kind }) {
  return !kind.startsWith("repair");
}
