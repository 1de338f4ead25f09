// The latency map. The simulator worked out what each camera sees; this only keeps the time.

class Ground {
  constructor(episode) {
    const { cells, max_latency, obstacles } = episode.area;
    Object.assign(this, { cells, cap: max_latency, scenes: episode.scenes });
    this.catchUp();
    this.lastSeen = new Int32Array(cells * cells);
    this.blocked = new Uint8Array(cells * cells);
    for (const [x, y, width, depth] of obstacles) {
      for (let column = x; column < x + width; column++) {
        this.blocked.fill(1, column * cells + y, column * cells + y + depth);
      }
    }
    this.image = new ImageData(cells, cells);
    this.step = Infinity;
  }

  catchUp() {
    this.sights = this.scenes.flatMap((scene) => scene.newSights);
  }

  // Pixel (x, y) is cell (x, y). Cells under obstacles are clear.
  imageAt(wanted) {
    // Nobody looks in the scene that ends an episode, so it keeps the map of the one before.
    const step = this.scenes[wanted].sights.length ? wanted : wanted - 1;
    if (step !== this.step) {
      this.observeUpTo(step);
      this.paint();
    }
    return this.image;
  }

  observeUpTo(step) {
    if (step < this.step) {
      this.lastSeen.fill(-this.cap - 1);
      this.step = -1;
    }
    for (let now = Math.max(this.step + 1, step - this.cap); now <= step; now++) {
      for (const sight of this.scenes[now].sights) {
        const runs = this.sights[sight];
        for (let i = 0, end = 0; i < runs.length; i += 2) {
          const start = end + runs[i];
          end = start + runs[i + 1];
          this.lastSeen.fill(now, start, end);
        }
      }
    }
    this.step = step;
  }

  paint() {
    const { cells, cap, step, lastSeen, blocked } = this;
    const pixels = this.image.data;
    const [red, green, blue] = colour("seen").match(/\w\w/g).map((hex) => parseInt(hex, 16));
    for (let x = 0, cell = 0; x < cells; x++) {
      for (let y = 0; y < cells; y++, cell++) {
        const freshness = 1 - Math.min(step - lastSeen[cell], cap) / cap;
        const at = 4 * (y * cells + x);
        pixels[at] = red * freshness;
        pixels[at + 1] = green * freshness;
        pixels[at + 2] = blue * freshness;
        pixels[at + 3] = blocked[cell] ? 0 : 255;
      }
    }
  }
}
