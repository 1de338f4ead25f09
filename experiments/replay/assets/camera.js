// From metres to pixels: straight down, or in perspective from an orbit round the stage.

const MARGIN = 22;
const NEAREST = 0.05;
const MOST_ZOOM = 200;

class Camera {
  constructor({ stage, camera }, perspective) {
    Object.assign(this, { home: camera, perspective });
    this.frame(stage);
    this.reset();
  }

  frame(stage) {
    this.stage = stage;
    this.centre = stage.low.map((low, axis) => (low + stage.high[axis]) / 2);
    this.diagonal = Math.hypot(...stage.low.map((low, axis) => stage.high[axis] - low));
  }

  reset() {
    Object.assign(this, this.home, { zoom: 1, pan: [0, 0], aim: null });
  }

  get isMoved() {
    return this.zoom > 1 || this.aim !== null || this.pan.some(Boolean);
  }

  // Puts these points in the middle, with `room` metres in view round them.
  centreOn(points, room) {
    const ends = (pick) => points.reduce((a, b) => a.map((value, axis) => pick(value, b[axis])));
    const [low, high] = [ends(Math.min), ends(Math.max)];
    const widest = (a, b) => Math.max(b[0] - a[0], b[1] - a[1], b[2] - a[2]);
    this.aim = low.map((value, axis) => (value + high[axis]) / 2);
    const whole = widest(this.stage.low, this.stage.high);
    this.zoom = clamp(whole / (1.5 * widest(low, high) + 2 * room), 1, MOST_ZOOM);
    this.pan = [0, 0];
  }

  drag(dx, dy, panning) {
    if (this.perspective && !panning) {
      this.turn -= dx * 0.4;
      this.tilt = clamp(this.tilt + dy * 0.3, 8, 85);
    } else {
      this.pan = [this.pan[0] + dx, this.pan[1] + dy];
    }
  }

  // The point that is `fixed` pixels from the middle of the view stays where it is.
  zoomBy(factor, fixed) {
    const zoom = clamp(this.zoom * factor, 1, MOST_ZOOM);
    const shift = (pan, axis) => fixed[axis] + ((pan - fixed[axis]) * zoom) / this.zoom;
    this.pan = zoom === 1 ? [0, 0] : this.pan.map(shift);
    if (zoom === 1) this.aim = null;
    this.zoom = zoom;
  }

  fit(width, height) {
    const [turn, tilt] = [this.turn, this.tilt].map((degrees) => (degrees * Math.PI) / 180);
    this.angles = [Math.cos(turn), Math.sin(turn), Math.cos(tilt), Math.sin(tilt)];
    Object.assign(this, { scale: 1, origin: [0, 0] });
    const corners = [0, 1, 2, 3, 4, 5, 6, 7].map((bits) =>
      this.project([0, 1, 2].map((axis) => this.stage[(bits >> axis) & 1 ? "high" : "low"][axis])),
    );
    const extents = [width, height].map((room, axis) => {
      const values = corners.map((corner) => corner[axis]);
      const [low, high] = [Math.min(...values), Math.max(...values)];
      const middle = this.aim ? this.project(this.aim)[axis] : (low + high) / 2;
      return { room, middle, scale: (room - 2 * MARGIN) / (high - low) };
    });
    this.scale = Math.max(1, Math.min(extents[0].scale, extents[1].scale)) * this.zoom;
    this.origin = extents.map((e, axis) => e.room / 2 + this.pan[axis] - e.middle * this.scale);
  }

  // Pixels times depth, and depth. It is linear in the point, which `groundTransform` relies on.
  homogeneous(point) {
    const [x, y, z] = point.map((value, axis) => (value - this.centre[axis]) / this.diagonal);
    let [right, up, depth] = [x, y, 1];
    if (this.perspective) {
      const [cosTurn, sinTurn, cosTilt, sinTilt] = this.angles;
      const ahead = y * cosTurn - x * sinTurn;
      right = x * cosTurn + y * sinTurn;
      up = ahead * sinTilt + z * cosTilt;
      depth = this.distance + ahead * cosTilt - z * sinTilt;
    }
    const { origin, scale } = this;
    return [origin[0] * depth + right * scale, origin[1] * depth - up * scale, depth];
  }

  project(point) {
    const [x, y, depth] = this.homogeneous(point);
    return [x / Math.max(depth, NEAREST), y / Math.max(depth, NEAREST), depth];
  }

  // Across the line of sight, at a spot that `project` gave.
  pixelsPerMetre([, , depth]) {
    return this.scale / this.diagonal / Math.max(depth, NEAREST);
  }

  // The CSS transform that lays an image on the ground, each pixel `cell` metres wide.
  groundTransform(cell) {
    const origin = this.homogeneous([0, 0, 0]);
    const along = (point) => this.homogeneous(point).map((value, i) => value - origin[i]);
    const column = ([x, y, depth]) => [x, y, 0, depth];
    const [east, north] = [along([cell, 0, 0]), along([0, cell, 0])];
    return `matrix3d(${[...column(east), ...column(north), 0, 0, 1, 0, ...column(origin)]})`;
  }
}
