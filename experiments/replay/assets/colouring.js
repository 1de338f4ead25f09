// Robots' colours, by a scale that experiments/replay/colouring.py chose, and the key to them.

const SHADES = 64;

function rampOf(stops) {
  const channels = stops.map((hex) => hex.match(/\w\w/g).map((pair) => parseInt(pair, 16)));
  return Array.from({ length: SHADES }, (_, shade) => {
    const along = (shade / (SHADES - 1)) * (stops.length - 1);
    const from = Math.min(Math.floor(along), stops.length - 2);
    const mix = (value, i) => Math.round(value + (channels[from + 1][i] - value) * (along - from));
    return `#${channels[from].map((v, i) => mix(v, i).toString(16).padStart(2, "0")).join("")}`;
  });
}

class Painter {
  constructor(episode) {
    this.episode = episode;
    this.ramp = rampOf(episode.inks.ramp);
  }

  // Each robot's ink, or null if all are alike.
  inks(scene, name) {
    if (scene !== this.scene || name !== this.name) {
      Object.assign(this, { scene, name });
      const colouring = this.episode.colourings.find((each) => each.name === name);
      this.painted = colouring ? this.paint(scene, colouring) : null;
      this.showKey(colouring);
    }
    return this.painted;
  }

  paint(scene, colouring) {
    const painted = [];
    const byState = new Map();
    for (const robot of scene.alive) {
      const shared = colouring.name.startsWith("state.") ? scene.states[robot] : robot;
      if (!byState.has(shared)) {
        byState.set(shared, this.ink(colouring, this.valueOf(scene, robot, colouring.name)));
      }
      painted[robot] = byState.get(shared);
    }
    return painted;
  }

  // Its label and its number, or undefined.
  valueOf(scene, robot, name) {
    if (name === "piece") return [`${scene.pieces[robot]}`, null];
    if (name === "program") return [this.episode.programs[robot], null];
    if (name === "load") return scene.meanLoad === null ? undefined : ["", scene.load[robot]];
    return JSON.parse(scene.states[robot]).find(([field]) => `state.${field}` === name)?.slice(1);
  }

  ink({ labels, span }, value) {
    const { categories, other, absent } = this.episode.inks;
    if (!value) return absent;
    const [label, number] = value;
    if (!span || number === null) return categories[labels.indexOf(label)] ?? other;
    const share = (number / 2 - span[0] / 2) / (span[1] / 2 - span[0] / 2 || 1);
    return this.ramp[Math.round(share * (SHADES - 1))];
  }

  showKey(colouring) {
    const { categories, other, absent, ramp } = this.episode.inks;
    const counts = new Map();
    this.painted?.forEach((ink) => counts.set(ink, (counts.get(ink) ?? 0) + 1));
    const swatch = (kind, background) => {
      const node = element("span", kind);
      node.style.background = background;
      return node;
    };
    const named = (colouring?.labels ?? []).map((label, i) => [label, categories[i]]);
    const items = [...named, ["other", other], ["not set", absent]]
      .filter(([, ink]) => counts.has(ink))
      .map(([label, ink]) => {
        const words = [element("bdi", "", shortened(label)), ` (${count(counts.get(ink))})`];
        return element("li", "", swatch("dot", ink), ...words);
      });
    if (colouring?.span) {
      const write = colouring.name === "load" ? percent : (end) => `${Number(end.toPrecision(4))}`;
      const [low, high] = colouring.span.map(write);
      const shades = swatch("shades", `linear-gradient(90deg, ${ramp})`);
      items.unshift(element("li", "", low, shades, high));
    }
    $("key").replaceChildren(...items);
  }
}
