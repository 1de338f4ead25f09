// One view of the scene, which can be dragged, zoomed and clicked.

const FLASH_STEPS = 12;
const SHORTEST_LINK = 5; // Pixels of radio range, below which links would only hide the robots.

class View {
  constructor(root, episode, { redraw, select }) {
    Object.assign(this, { root, episode });
    [this.groundCanvas, this.canvas] = root.children;
    this.camera = new Camera(episode, root.id === "perspective");
    this.groundCanvas.hidden = !episode.area;
    this.groundCanvas.width = this.groundCanvas.height = episode.area?.cells ?? 1;
    [this.spots, this.away] = [[], new Set()];
    this.listen(redraw, select);
    new ResizeObserver(redraw).observe(root);
  }

  listen(redraw, select) {
    const { canvas, camera } = this;
    let press = null;
    canvas.onpointerdown = (event) => {
      press = { x: event.clientX, y: event.clientY, dragged: false };
      canvas.setPointerCapture(event.pointerId);
    };
    canvas.onpointermove = (event) => {
      canvas.classList.toggle("pointing", this.robotAt(event) !== null);
      if (!press) return;
      const [dx, dy] = [event.clientX - press.x, event.clientY - press.y];
      if (!press.dragged && Math.hypot(dx, dy) < 4) return;
      press = { x: event.clientX, y: event.clientY, dragged: true };
      camera.drag(dx, dy, event.shiftKey);
      redraw();
    };
    canvas.onpointerup = (event) => {
      if (press && !press.dragged) select(this.robotAt(event));
      press = null;
    };
    canvas.onpointercancel = () => (press = null);
    canvas.onwheel = (event) => {
      const pageScrolls = document.documentElement.scrollHeight > window.innerHeight;
      if (pageScrolls && !event.ctrlKey) return;
      event.preventDefault();
      const { offsetX, offsetY } = event;
      const fixed = [offsetX - canvas.clientWidth / 2, offsetY - canvas.clientHeight / 2];
      camera.zoomBy(Math.exp(-event.deltaY / 400), fixed);
      redraw();
    };
  }

  robotAt({ offsetX, offsetY }) {
    let [nearest, reach] = [null, 16];
    this.spots.forEach(([x, y], robot) => {
      if (this.away.has(robot)) return;
      const distance = Math.hypot(x - offsetX, y - offsetY);
      if (distance < reach) [nearest, reach] = [robot, distance];
    });
    return nearest;
  }

  draw(state, scene, inks, groundImage) {
    if (this.root.hidden) return;
    const { episode, camera } = this;
    const pen = (this.pen = new Pen(this.canvas));
    camera.fit(pen.width, pen.height);
    const room = Math.min(pen.width, pen.height) * camera.zoom;
    this.size = clamp(room / Math.sqrt(episode.ids.length) / 9, 0.8, 7);
    if (groundImage) {
      this.groundCanvas.getContext("2d").putImageData(groundImage, 0, 0);
      const { side, cells } = episode.area;
      this.groundCanvas.style.transform = camera.groundTransform(side / cells);
    }
    this.drawFloor();
    this.drawObstacles();
    const alive = new Set(scene.alive);
    this.away = new Set(scene.away);
    this.spots = episode.ids.map((_, robot) => {
      const place = episode.place(scene, robot);
      return alive.has(robot) ? this.at(place) : this.under(place);
    });
    this.drawRadio(scene, state.robot);
    this.drawWishes(scene);
    const mind = episode.mind(scene, state.robot);
    this.drawRobots(scene, inks, new Set(mind?.unaware));
    this.drawFlashes(state.step);
    if (mind) this.drawBelief(mind, alive);
    this.drawNames(scene, state);
    if (!camera.perspective) this.drawScaleBar();
  }

  centreOn(scene, { kind, robots }) {
    const { episode, camera } = this;
    const places = robots.map((robot) => {
      const [x, y, z] = episode.lift(episode.place(scene, robot));
      return [x, y, scene.pieces[robot] ? z : episode.stage.low[2]];
    });
    // A collision is a matter of bodies, and the rest are matters of range.
    const body = kind.endsWith("collision") && Math.max(...robots.map((r) => episode.radii[r]));
    const stride = (robot) => Math.hypot(...(episode.motion(scene, robot).velocity ?? []));
    const room = body ? 5 * body + stride(robots[0]) * episode.stepSeconds : 1.5 * episode.radius;
    if (places.length) camera.centreOn(places, room);
  }

  // Whether any of the box round these spots is in view.
  shows(a, b = a) {
    const within = (axis, room) =>
      Math.max(a[axis], b[axis]) > -20 && Math.min(a[axis], b[axis]) < room + 20;
    return within(0, this.pen.width) && within(1, this.pen.height);
  }

  at(point) {
    return this.camera.project(this.episode.lift(point));
  }

  under([x, y]) {
    return this.camera.project([x, y, this.episode.stage.low[2]]);
  }

  ring(centre, radius) {
    const [x, y, z] = this.episode.lift(centre);
    const angles = Array.from({ length: 72 }, (_, i) => (i * Math.PI) / 36);
    return angles.map((a) => this.at([x + radius * Math.cos(a), y + radius * Math.sin(a), z]));
  }

  drawFloor() {
    const { area, stage } = this.episode;
    const [[west, south], [east, north], grid] = [stage.low, stage.high, stage.grid];
    const outline = [[west, south], [east, south], [east, north], [west, north]];
    this.pen.polygon(outline.map((p) => this.under(p)), { fill: !area && "floor", stroke: "line" });
    if (area) return;
    const line = (...ends) => this.pen.path(ends.map((p) => this.under(p)), { stroke: "line" });
    const ticks = (low, high) => {
      const first = Math.ceil(low / grid) * grid;
      return Array.from({ length: Math.ceil((high - first) / grid) }, (_, i) => first + i * grid);
    };
    for (const x of ticks(west, east)) line([x, south], [x, north]);
    for (const y of ticks(south, north)) line([west, y], [east, y]);
  }

  // All are equally high and seen from above, so no wall hides a roof.
  drawObstacles() {
    const { obstacles, roof: top } = this.episode.stage;
    const [walls, roofs] = [[], []];
    for (const outline of obstacles) {
      const roof = outline.map((corner) => this.at([...corner, top]));
      roofs.push(roof);
      if (!this.camera.perspective) continue;
      const foot = outline.map((corner) => this.under(corner));
      for (let a = 0; a < outline.length; a++) {
        const b = (a + 1) % outline.length;
        const face = [foot[a], foot[b], roof[b], roof[a]];
        const [dx, dy] = [0, 1].map((axis) => Math.abs(outline[b][axis] - outline[a][axis]));
        const fill = dy > dx ? "shade" : "wall";
        if (isAnticlockwise(face)) walls.push({ face, fill, depth: foot[a][2] + foot[b][2] });
      }
    }
    walls.sort((a, b) => b.depth - a.depth);
    for (const { face, fill } of walls) this.pen.polygon(face, { fill });
    this.pen.rings(roofs, { fill: "roof", stroke: "shade", width: 0.5 });
  }

  drawRadio(scene, chosen) {
    const { pen, episode, spots } = this;
    for (const { centre, radius } of scene.jams) {
      const rim = this.ring(centre, radius);
      pen.polygon(rim, { fill: "outage", alpha: 0.3 });
      pen.polygon(rim, { stroke: "outage" });
    }
    if (episode.hasRange && scene.alive.includes(chosen)) {
      const range = this.ring(episode.place(scene, chosen), episode.radius);
      pen.polygon(range, { fill: "text", alpha: 0.08 });
      pen.polygon(range, { stroke: "text", alpha: 0.4 });
    }
    const { camera } = this;
    const range = (episode.radius * camera.scale) / camera.diagonal;
    if (range / (camera.perspective ? camera.distance : 1) < SHORTEST_LINK) return;
    for (const [links, style] of [[scene.links, LINES.link], [scene.silenced, LINES.silenced]]) {
      const ends = (link) => [spots[Math.floor(link / spots.length)], spots[link % spots.length]];
      const lines = [...links].sort((a, b) => a - b).map(ends);
      const faint = { alpha: (style.alpha ?? 1) * clamp(this.size / 7, 0.3, 1) };
      const width = (style.width * (this.size + 3)) / 10;
      pen.lines(lines.filter(([a, b]) => this.shows(a, b)), { ...style, ...faint, width });
    }
  }

  // A wish may lie far outside the picture, so its line is cut short.
  drawWishes(scene) {
    const { pen, spots, size, episode, camera } = this;
    const lines = scene.wishes.map(([robot, wish]) => {
      const place = episode.place(scene, robot);
      const way = wish.map((x, axis) => x - place[axis]);
      const share = Math.min(1, camera.diagonal / Math.hypot(...way));
      return [spots[robot], this.at(way.map((dx, axis) => place[axis] + dx * share))];
    });
    const scaled = (style) => ({ ...style, width: (style.width * (size + 3)) / 10 });
    pen.lines(lines, scaled(LINES.wish));
    if (size >= 2) for (const [, end] of lines) pen.circle(end, size / 3, { fill: "wish" });
    pen.lines(scene.kept.map((link) => link.map((robot) => spots[robot])), scaled(LINES.kept));
  }

  drawFlashes(step) {
    const { pen, spots, size, episode } = this;
    for (let age = 0; age < FLASH_STEPS && age <= step; age++) {
      for (const { kind, robots } of episode.eventsIn.get(step - age) ?? []) {
        const spot = kind === "crash" && spots[robots[0]];
        const style = { stroke: "failed", width: 2, alpha: 1 - age / FLASH_STEPS };
        if (spot) pen.circle(spot, size + 7 + 1.5 * age, style);
      }
    }
  }

  drawRobots(scene, inks, unknown) {
    const { pen, spots, size, episode, camera } = this;
    const mark = (name, robots) => robots.forEach((robot) => MARKS[name](pen, spots[robot], size));
    const shown = scene.alive.filter((robot) => this.shows(spots[robot]));
    const aloft = camera.perspective && episode.stage.high[2] > episode.stage.low[2] && size >= 2;
    for (const robot of aloft ? shown : []) {
      const foot = this.under(episode.place(scene, robot));
      pen.path([spots[robot], foot], { stroke: "text", alpha: size / 18, dash: [2, 3] });
      pen.circle(foot, size / 4, { fill: "text", alpha: 0.5 });
    }
    const markFailed = () =>
      scene.failed.forEach((robot) => MARKS.failed(pen, spots[robot], Math.max(size, 4.5)));
    const crowded = size < 2.5;
    if (!crowded) markFailed();
    const moves = scene.targets.flatMap(([robot, target]) => {
      const way = [spots[robot], ...[...(scene.corners[robot] ?? []), target].map((p) => this.at(p))];
      return way.slice(1).map((end, leg) => [way[leg], end]);
    });
    pen.lines(moves, { stroke: "target", width: clamp(size / 2, 1.5, 3) });
    const bodies = new Bodies(this, scene, shown);
    bodies.drawOutlines(inks);
    mark("fixed", episode.fixed.filter((robot) => scene.pieces[robot]));
    mark("fault", Object.values(scene.faults).flat());
    mark("cut", scene.cuts);
    // In a crowd, the few that have a colour are drawn last, and large enough to find.
    const coloured = new Set(inks ? shown.filter((r) => inks[r] !== episode.inks.absent) : []);
    const few = crowded && coloured.size < shown.length / 10 ? coloured : new Set();
    shown.sort((a, b) => few.has(a) - few.has(b) || spots[b][2] - spots[a][2]);
    for (const robot of shown) {
      const draw = MARKS[unknown.has(robot) ? "unknown" : "robot"];
      draw(pen, spots[robot], few.has(robot) ? 2.5 : bodies.dotSize(robot), inks?.[robot]);
    }
    bodies.drawMotion();
    bodies.drawMishaps();
    if (crowded) markFailed();
    for (const [, target] of scene.targets) MARKS.target(pen, this.at(target), size);
    mark("coordinator", scene.coordinators);
    mark("leader", scene.leaders);
    if (crowded) return;
    mark("held", scene.holds.map(([robot]) => robot));
    for (const [robot, whose] of scene.turns) mark(robot === whose ? "turn" : "yields", [robot]);
  }

  drawBelief({ misplaces }, alive) {
    for (const [robot, place] of misplaces) {
      const spot = this.at(place);
      if (alive.has(robot)) this.pen.path([this.spots[robot], spot], { stroke: "leader" });
      MARKS.believed(this.pen, spot, this.size);
    }
  }

  drawNames(scene, { robot: chosen, labels, event }) {
    const { pen, spots, size, episode } = this;
    const involved = (event?.robots ?? []).filter((robot) => this.shows(spots[robot]));
    for (const robot of involved) {
      pen.circle(spots[robot], size + 12, { stroke: tintOf(event), width: 1.5, dash: [4, 3] });
    }
    if (chosen !== null) pen.circle(spots[chosen], size + 9, { stroke: "text", width: 2 });
    const first = [...(chosen === null ? [] : [chosen]), ...involved.slice(0, MOST_LABELS)];
    const others = labels ? [...scene.alive, ...scene.failed] : [];
    const named = [...new Set([...first, ...others])].filter((robot) => this.shows(spots[robot]));
    const layout = new Labels(pen, named.map((robot) => spots[robot]), size);
    for (const robot of named) {
      const faults = Object.keys(scene.faults).filter((f) => scene.faults[f].includes(robot));
      const words = [shortened(episode.ids[robot]), ...faults].join(" · ");
      const gap = size + (robot === chosen ? 8 : 3);
      const down = this.away.has(robot) ? "dim" : "failed";
      layout.write(words, spots[robot], gap, scene.pieces[robot] ? "text" : down);
    }
  }

  drawScaleBar() {
    const { pen, camera } = this;
    const { low, grid } = this.episode.stage;
    const [west, south, depth] = this.under(low);
    const perMetre = camera.pixelsPerMetre([west, south, depth]);
    let metres = grid;
    while (metres * perMetre > Math.max(pen.width / 3, 1)) metres /= 10;
    const length = metres * perMetre;
    const [x, y] = [clamp(west, 12, pen.width / 2), Math.min(south + 13, pen.height - 8)];
    pen.path([[x, y], [x + length, y]], { stroke: "dim", width: 2 });
    pen.text(`${Number(metres.toPrecision(1))} m`, [x + length + 6, y + 4], "dim");
  }
}

function isAnticlockwise([a, b, c]) {
  return (b[0] - a[0]) * (c[1] - a[1]) < (b[1] - a[1]) * (c[0] - a[0]);
}
