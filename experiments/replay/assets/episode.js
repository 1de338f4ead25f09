// The episode, as experiments/replay/page.py packs it. A robot is an index into `ids`.

const $ = (id) => document.getElementById(id);
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const count = (number) => number.toLocaleString("en-US");
const plural = (number, one, many = `${one}s`) => `${count(number)} ${number === 1 ? one : many}`;
const percent = (share) => `${Number((100 * share).toPrecision(3))}%`;

const palette = new Map();
function colour(name) {
  if (name.startsWith("#")) return name;
  if (!palette.has(name)) {
    palette.set(name, getComputedStyle(document.body).getPropertyValue(`--${name}`).trim());
  }
  return palette.get(name);
}

function recordsIn(text) {
  const records = text.trimEnd().split("\n").map((line) => JSON.parse(line));
  return { facts: records.pop(), records };
}

async function unpack(base64) {
  const text = atob(base64);
  const packed = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) packed[i] = text.charCodeAt(i);
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"));
  return recordsIn(await new Response(stream).text());
}

const TRAFFIC = ["frames sent", "bytes sent", "frames heard", "frames rejected"];
const MODES = [null, "working", "repair", "waiting"];
const COLUMNS = [
  ...["places", "pieces", "traffic", "minds", "states", "load", "sensed"],
  ...["velocities", "headings"],
];
const LAYER = /^([\p{L}_][\p{L}\p{N}_.]*): /u;
const SETS = ["links", "silenced", "cuts"];

const rowOf = (column, robot, width) => column.slice(robot * width, (robot + 1) * width);

class Episode {
  constructor(first) {
    // A step has one scene, and an aftermath too if an event follows its move.
    [this.scenes, this.aftermaths] = [[], new Map()];
    this.data = Object.fromEntries([
      ...COLUMNS.map((name) => [name, new Column([])]),
      ...SETS.map((name) => [name, new Members([])]),
    ]);
    this.newest = { index: -1 };
    this.extend(first);
  }

  extend({ records, facts }) {
    Object.assign(this, facts, { whole: null, history: null });
    for (const record of records) {
      // A record holds only the fields that differ from the scene before.
      const scene = (this.newest = { ...this.newest, ...record, index: this.newest.index + 1 });
      if (scene.after) this.aftermaths.set(this.scenes.length - 1, scene);
      else this.scenes.push(scene);
      for (const name in this.data) this.data[name].changes.push(scene.changes[name]);
    }
    this.last = this.scenes.length - 1;
    this.eventsIn = new Map();
    for (const [index, event] of this.events.entries()) {
      event.index = index;
      event.robots = [...new Set([...event.groups.flatMap(([, all]) => all), ...event.mentions])];
      if (!this.eventsIn.has(event.step)) this.eventsIn.set(event.step, []);
      this.eventsIn.get(event.step).push(event);
    }
    this.mixed = new Set(this.programs).size > 1;
    this.robotNamed = new Map(this.ids.map((name, robot) => [name, robot]));
  }

  // A scene with its robots and links. Valid until another is asked for.
  at(step, after = false) {
    const stored = (after && this.aftermaths.get(step)) || this.scenes[step];
    if (this.whole?.index !== stored.index) {
      const scene = (this.whole = { ...stored, step });
      for (const name in this.data) scene[name] = this.data[name].at(scene.index);
      scene.alive = [...this.ids.keys()].filter((robot) => scene.pieces[robot]);
      const away = new Set(scene.away);
      scene.failed = [...this.ids.keys()].filter((r) => !scene.pieces[r] && !away.has(r));
    }
    return this.whole;
  }

  names(robots) {
    return nameList(robots.map((robot) => this.ids[robot]));
  }

  lift([x, y, z = this.stage.altitude]) {
    return [x, y, z];
  }

  place(scene, robot) {
    return rowOf(scene.places, robot, this.dimension);
  }

  sensed(scene, robot) {
    return rowOf(scene.sensed.length ? scene.sensed : scene.places, robot, this.dimension);
  }

  // Each is null if the robot has none, or the trace does not say.
  motion(scene, robot) {
    const [moves, ...velocity] = rowOf(scene.velocities, robot, this.dimension + 1);
    const [faces, heading] = rowOf(scene.headings, robot, 2);
    return { velocity: moves ? velocity : null, heading: faces ? heading : null };
  }

  // Null unless the robot runs `joint`, and played in this step.
  mind(scene, robot) {
    const [mode, held, number] = robot === null ? [] : rowOf(scene.minds, robot, 3);
    if (!mode) return null;
    const { unaware_of = [], knows_only, misplaces = [], size } = scene.views[number - 1] ?? {};
    const known = new Set(knows_only);
    const unaware = knows_only ? scene.alive.filter((other) => !known.has(other)) : unaware_of;
    return { mode: MODES[mode], held, unaware, misplaces, size };
  }

  // In this step, and up to it.
  traffic(step, robot) {
    if (this.history?.robot !== robot) {
      const column = this.data.traffic;
      let sums = TRAFFIC.map(() => 0);
      const byStep = this.scenes.map(({ index }) => {
        const now = rowOf(column.at(index), robot, TRAFFIC.length);
        return [now, (sums = now.map((n, i) => n + sums[i]))];
      });
      this.history = { robot, byStep };
    }
    return this.history.byStep[step];
  }

  messages(scene, robot) {
    if (this.mail?.text !== scene.messages) {
      this.mail = { text: scene.messages, ...JSON.parse(scene.messages) };
    }
    const { frames = [], robots = [] } = this.mail;
    const [, sent = [], heard = []] = robots.find(([each]) => each === robot) ?? [];
    const read = ([microseconds, other, frame]) => {
      const [bytes, text] = frames[frame];
      return { microseconds, other, bytes, text, layer: LAYER.exec(text)?.[1] ?? "" };
    };
    return { sent: sent.map(read), heard: heard.map(read) };
  }
}

// Positive if the moment is later than the one that shows the event, and 0 if it is that one.
const sinceEvent = ({ step, after }, event) => step - event.shownAt || after - event.after;

function tintOf({ kind }) {
  if (["crash", "disconnected", "violation"].includes(kind)) return "failed";
  if (["collision", "wall-collision", "strayed"].includes(kind)) return "collision";
  if (kind.startsWith("repair")) return "cut";
  if (["restart", "heal", "unstuck", "rejoined", "joined"].includes(kind)) return "seen";
  return ["missed", "one-piece-left", "left"].includes(kind) ? "dim" : "outage";
}
