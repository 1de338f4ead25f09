// How each thing looks. The views, the legend and the timeline all draw with this pen.

const LINES_PER_PATH = 16;
const FONT = "11px system-ui, sans-serif";

class Pen {
  // Clears the canvas and matches it to its size on the page, in device pixels.
  constructor(canvas) {
    const ratio = window.devicePixelRatio;
    [this.width, this.height] = [canvas.clientWidth, canvas.clientHeight];
    [canvas.width, canvas.height] = [this.width * ratio, this.height * ratio];
    this.context = canvas.getContext("2d");
    this.context.scale(ratio, ratio);
    this.context.lineJoin = "round";
  }

  ink({ fill, stroke, width = 1, dash = [], alpha = 1 }) {
    const { context } = this;
    context.globalAlpha = alpha;
    context.setLineDash(dash);
    if (fill) Object.assign(context, { fillStyle: colour(fill) }).fill();
    if (stroke) Object.assign(context, { strokeStyle: colour(stroke), lineWidth: width }).stroke();
  }

  path(points, style, closed = false) {
    this.context.beginPath();
    for (const [x, y] of points) this.context.lineTo(x, y);
    if (closed) this.context.closePath();
    this.ink(style);
  }

  // Many separate lines. One long path would take far longer to fill in than short ones.
  lines(pairs, style) {
    for (let first = 0; first < pairs.length; first += LINES_PER_PATH) {
      this.context.beginPath();
      for (const [from, to] of pairs.slice(first, first + LINES_PER_PATH)) {
        this.context.moveTo(from[0], from[1]);
        this.context.lineTo(to[0], to[1]);
      }
      this.ink(style);
    }
  }

  arrow(from, to, style) {
    const length = Math.hypot(to[0] - from[0], to[1] - from[1]);
    if (length < 1) return;
    const [dx, dy] = [0, 1].map((axis) => (from[axis] - to[axis]) * Math.min(6 / length, 0.5));
    const barb = (side) => [to[0] + dx + (side * dy) / 2, to[1] + dy - (side * dx) / 2];
    this.path([from, to, barb(1), to, barb(-1)], style);
  }

  // Too small for a shape or an outline to show.
  speck([x, y], radius, fill) {
    Object.assign(this.context, { fillStyle: colour(fill), globalAlpha: 1 });
    this.context.fillRect(x - radius, y - radius, 2 * radius, 2 * radius);
  }

  polygon(points, style) {
    this.path(points, style, true);
  }

  // One shape, in which a ring that runs the other way round is a hole.
  rings(rings, style) {
    this.context.beginPath();
    for (const ring of rings) {
      this.context.moveTo(ring[0][0], ring[0][1]);
      for (const [x, y] of [...ring, ring[0]]) this.context.lineTo(x, y);
    }
    this.ink(style);
  }

  circle([x, y], radius, style) {
    this.context.beginPath();
    this.context.arc(x, y, radius, 0, 2 * Math.PI);
    this.ink(style);
  }

  // A polygon round a point, whose corners lie at these distances from it.
  spokes([x, y], radii, style, turn = 0) {
    const corner = (radius, i) => {
      const angle = 2 * Math.PI * (i / radii.length + turn);
      return [x + radius * Math.sin(angle), y - radius * Math.cos(angle)];
    };
    this.polygon(radii.map(corner), style);
  }

  widthOf(words) {
    this.context.font = FONT;
    return this.context.measureText(words).width;
  }

  text(words, [x, y], fill = "text", align = "left") {
    const { context } = this;
    context.setLineDash([]);
    Object.assign(context, { font: FONT, textAlign: align, lineWidth: 3 });
    Object.assign(context, { strokeStyle: colour("page"), fillStyle: colour(fill) });
    context.globalAlpha = 1;
    context.strokeText(words, x, y);
    context.fillText(words, x, y);
  }
}

const LINES = {
  link: { stroke: "text", width: 1.2, alpha: 0.75 },
  wish: { stroke: "wish", width: 1.2 },
  kept: { stroke: "kept", width: 3 },
  velocity: { stroke: "velocity", width: 2 },
  heading: { stroke: "text", width: 3 },
  flown: { stroke: "collision", width: 1.5, dash: [4, 3] },
  silenced: { stroke: "outage", width: 1.4, dash: [3, 4] },
};

// The middle of a small disc below a robot, to its left or its right.
function badge(pen, [x, y], r, side) {
  const middle = [x + side * (r + 3), y + r + 3];
  pen.circle(middle, 6, { fill: "page", alpha: 0.85 });
  return middle;
}

const BADGE_SIDES = { held: -1, turn: 1, yields: 1 };

const MARKS = {
  robot(pen, at, r, fill = "robot") {
    if (r < 2) pen.speck(at, r, fill);
    else pen.circle(at, r, { fill, stroke: r > 3 && "text", width: r / 5 });
  },
  fixed(pen, at, r) {
    pen.spokes(at, Array(3).fill(r * 2 + 4), { fill: "page", stroke: "text", width: 1.5 });
  },
  cut(pen, at, r) {
    pen.circle(at, r + Math.min(r + 1, 4), { stroke: "cut", width: clamp(r / 2, 1, 3) });
  },
  leader(pen, at, r) {
    const radii = Array.from({ length: 10 }, (_, i) => Math.max(r, 5) * (i % 2 ? 0.55 : 1.3));
    pen.spokes(at, radii, { fill: "leader", stroke: "page", width: 0.7 });
  },
  body: (pen, at, r) => pen.circle(at, r + 3, { stroke: "body", width: 1.5 }),
  collision(pen, at) {
    const radii = Array.from({ length: 16 }, (_, i) => (i % 2 ? 5 : 10));
    pen.spokes(at, radii, { stroke: "collision", width: 2 });
  },
  strayed(pen, at, r) {
    pen.spokes(at, Array(4).fill(r + 6), { stroke: "collision", width: 2 });
  },
  coordinator(pen, at, r) {
    pen.spokes(at, Array(6).fill(r + 7), { stroke: "coordinator", width: 1.5 });
  },
  held(pen, at, r) {
    const [x, y] = badge(pen, at, r, -1);
    const bars = [x - 2, x + 2].map((bar) => [[bar, y - 3.5], [bar, y + 3.5]]);
    pen.lines(bars, { stroke: "held", width: 2.5 });
  },
  turn(pen, at, r) {
    pen.spokes(badge(pen, at, r, 1), Array(3).fill(5.5), { fill: "turn" }, 1 / 4);
  },
  yields(pen, at, r) {
    pen.spokes(badge(pen, at, r, 1), Array(3).fill(5), { stroke: "turn", width: 2 }, 1 / 2);
  },
  failed(pen, [x, y], r) {
    const arm = r * 0.75;
    const corners = [[-1, -1], [1, 1], [0, 0], [1, -1], [-1, 1]];
    const cross = corners.map(([dx, dy]) => [x + dx * arm, y + dy * arm]);
    pen.path(cross, { stroke: "page", width: r * 0.7 });
    pen.path(cross, { stroke: "failed", width: r * 0.4 });
  },
  target(pen, at, r) {
    pen.spokes(at, Array(4).fill(Math.max(r * 0.8, 4)), { fill: "target", stroke: "page" });
  },
  fault(pen, at, r) {
    pen.spokes(at, Array(4).fill(r * 1.4 + 5), { stroke: "outage", width: 2 }, 1 / 8);
  },
  obstacle(pen, at, r) {
    pen.spokes(at, Array(4).fill(r * 1.8), { fill: "roof", stroke: "shade" }, 1 / 8);
  },
  unknown: (pen, at, r) => pen.circle(at, r, { fill: "page", stroke: "dim", width: r / 5 }),
  believed: (pen, at, r) => pen.circle(at, r + 2, { stroke: "leader", width: 2, dash: [3, 2] }),
};

// Only what this episode has to show.
function buildLegend(episode) {
  const ever = (test) => episode.scenes.some(test);
  const omits = (view) => view.unaware_of || view.knows_only;
  const entries = [
    ["robot", "robot", true],
    ["fixed", "fixed", episode.fixed.length],
    ["body", "body, to scale", episode.radii.some(Boolean)],
    ["velocity", `velocity, as ${episode.arrowSeconds} s of travel`, episode.radii.length],
    ["heading", "heading", episode.models.includes("rover")],
    ["collision", "collision", ever((s) => s.contacts.length)],
    ["strayed", "strayed", ever((s) => s.strayed.length)],
    ["link", "link", true],
    ["obstacle", episode.area ? "obstacle" : "wall", episode.stage.obstacles.length],
    ["cut", "cut vertex", ever((s) => s.changes.cuts)],
    ["leader", "leader", ever((s) => s.leaders.length)],
    ["coordinator", "coordinator of a repair or survey", ever((s) => s.coordinators.length)],
    ["held", "held", ever((s) => s.holds.length)],
    ["turn", "has the turn", ever((s) => s.turns.some(([robot, whose]) => robot === whose))],
    ["yields", "yields", ever((s) => s.turns.some(([robot, whose]) => robot !== whose))],
    ["failed", "failed", ever((s) => s.aliveCount + s.away.length < episode.ids.length)],
    ["target", episode.repairs ? "repair target" : "target", ever((s) => s.targets.length)],
    ["wish", "wish", ever((s) => s.wishes.length)],
    ["kept", "link kept against a wish", ever((s) => s.kept.length)],
    ["silenced", "silenced link", ever((s) => s.changes.silenced)],
    ["fault", "radio or motor fault", ever((s) => Object.values(s.faults).flat().length)],
    ["unknown", "unknown to the chosen robot", ever((s) => s.views.some(omits))],
    ["believed", "believed place", ever((s) => s.views.some((view) => view.misplaces.length))],
  ];
  $("legend").replaceChildren();
  for (const [mark, label] of entries.filter((entry) => entry[2])) {
    const canvas = element("canvas");
    $("legend").append(element("li", "", canvas, label));
    const pen = new Pen(canvas);
    if (mark === "velocity") pen.arrow([2, 12], [22, 12], LINES.velocity);
    else if (mark in LINES) pen.path([[2, 12], [22, 12]], LINES[mark]);
    else if (mark in BADGE_SIDES) MARKS[mark](pen, [12 - 3 * BADGE_SIDES[mark], 9], 0);
    else MARKS[mark](pen, [12, 12], mark === "fixed" ? 2.5 : 5);
  }
  if (episode.area) {
    const cap = `${count(episode.area.max_latency)} steps`;
    $("legend").append(element("li", "", "latency 0", element("span", "shades"), cap));
  }
}

// Sets a list's [text, value] options, but does not close an open list for nothing.
function offer(list, options) {
  const isSame = ([text], i) => list.options[i]?.textContent === text;
  if (options.length === list.length && options.every(isSame)) return;
  list.replaceChildren(...options.map((option) => new Option(...option)));
}

// Strings become text nodes, so a user's ids are never read as markup.
function element(tag, className = "", ...children) {
  const node = Object.assign(document.createElement(tag), { className });
  node.append(...children);
  return node;
}
