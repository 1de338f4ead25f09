// Vehicles in a view: bodies to scale, velocities, headings, collisions and strays.

const LEAST_DOT = 3; // Pixels. A body that is smaller than this shows as a dot of this size.

class Bodies {
  constructor(view, scene, shown) {
    Object.assign(this, { view, scene, episode: view.episode, pen: view.pen });
    this.shown = view.episode.radii.length && view.size >= 2 ? shown : [];
  }

  pixels(robot) {
    return this.episode.radii[robot] * this.view.camera.pixelsPerMetre(this.view.spots[robot]);
  }

  // No wider than the body where possible, so that dots overlap only if bodies do.
  dotSize(robot) {
    const { size } = this.view;
    if (!this.episode.radii[robot]) return size;
    return Math.min(size, Math.max(this.pixels(robot), LEAST_DOT));
  }

  drawOutlines(inks) {
    const { view, pen, episode, scene } = this;
    for (const robot of this.shown.filter((each) => this.pixels(each) > LEAST_DOT)) {
      const rim = view.ring(episode.place(scene, robot), episode.radii[robot]);
      pen.polygon(rim, { fill: inks?.[robot] ?? "robot", alpha: 0.35 });
      pen.polygon(rim, { stroke: "body", width: 1.5 });
    }
  }

  drawMotion() {
    const { view, pen, episode, scene } = this;
    for (const robot of this.shown) {
      const [place, spot] = [episode.place(scene, robot), view.spots[robot]];
      const { velocity, heading } = episode.motion(scene, robot);
      const ahead = (way, length) => view.at(place.map((x, axis) => x + (way[axis] ?? 0) * length));
      if (velocity) pen.arrow(spot, ahead(velocity, episode.arrowSeconds), LINES.velocity);
      if (heading === null) continue;
      const reach = Math.max(this.pixels(robot), this.dotSize(robot)) + 4;
      const metres = reach / view.camera.pixelsPerMetre(spot);
      pen.path([spot, ahead([Math.cos(heading), Math.sin(heading)], metres)], LINES.heading);
    }
  }

  drawMishaps() {
    const { view, pen, scene } = this;
    for (const robot of scene.strayed) MARKS.strayed(pen, view.spots[robot], view.size);
    for (const [place, paths] of scene.contacts) {
      pen.lines(paths.map((path) => path.map((point) => view.at(point))), LINES.flown);
      MARKS.collision(pen, view.at(place));
    }
  }
}
