// The episode, as experiments/replay/page.py packs it. A robot is an index into `ids`.

const $ = (id) => document.getElementById(id);
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const count = (number) => number.toLocaleString("en-US");
const plural = (number, one, many = `${one}s`) => `${count(number)} ${number === 1 ? one : many}`;

const palette = new Map();
function colour(name) {
  if (!palette.has(name)) {
    palette.set(name, getComputedStyle(document.body).getPropertyValue(`--${name}`).trim());
  }
  return palette.get(name);
}

async function loadEpisode() {
  const text = atob($("data").textContent);
  const packed = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) packed[i] = text.charCodeAt(i);
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"));
  const records = (await new Response(stream).text()).trimEnd().split("\n");
  const facts = JSON.parse(records.pop());
  let scene = {};
  // A record holds only the fields that differ from the scene before.
  const scenes = records.map((record) => (scene = { ...scene, ...JSON.parse(record) }));
  return new Episode(facts, scenes);
}

const TRAFFIC = ["frames sent", "bytes sent", "frames heard", "frames rejected"];

class Episode {
  constructor(facts, scenes) {
    Object.assign(this, facts);
    this.scenes = scenes;
    this.last = scenes.length - 1;
    this.events = scenes.flatMap((scene, step) => scene.events.map((e) => ({ ...e, step })));
  }

  lift([x, y, z = this.stage.altitude]) {
    return [x, y, z];
  }

  place(scene, robot) {
    return scene.places.slice(robot * this.dimension, (robot + 1) * this.dimension);
  }

  // Null if the robot is down, or the episode has ended.
  mind(scene, robot) {
    const mind = scene.minds[scene.alive.indexOf(robot)];
    if (!mind) return null;
    const [mode, term = 0, held = false, unaware = [], misplaces = []] = mind;
    return { mode, term, held, unaware, misplaces };
  }

  traffic(scene, robot) {
    const start = scene.alive.indexOf(robot) * TRAFFIC.length;
    return TRAFFIC.map((_, column) => scene.traffic[start + column] ?? 0);
  }

  trafficUpTo(step, robot) {
    if (this.totals?.robot !== robot) {
      let sums = TRAFFIC.map(() => 0);
      const add = (scene) => (sums = this.traffic(scene, robot).map((n, i) => n + sums[i]));
      this.totals = { robot, byStep: this.scenes.map(add) };
    }
    return this.totals.byStep[step];
  }
}

function tintOf({ kind }) {
  if (["crash", "disconnected", "violation"].includes(kind)) return "failed";
  if (kind.startsWith("repair")) return "cut";
  if (["restart", "heal", "unstuck"].includes(kind)) return "seen";
  return kind === "missed" ? "dim" : "outage";
}
