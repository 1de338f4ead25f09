// How each thing looks. The views, the legend and the timeline all draw with this pen.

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

  polygon(points, style) {
    this.path(points, style, true);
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

  text(words, [x, y], fill = "text", align = "left") {
    const { context } = this;
    context.setLineDash([]);
    Object.assign(context, { font: "11px system-ui, sans-serif", textAlign: align, lineWidth: 3 });
    Object.assign(context, { strokeStyle: colour("page"), fillStyle: colour(fill) });
    context.globalAlpha = 1;
    context.strokeText(words, x, y);
    context.fillText(words, x, y);
  }
}

const LINES = {
  link: { stroke: "text", width: 1.2, alpha: 0.75 },
  silenced: { stroke: "outage", width: 1.4, dash: [3, 4] },
};

const MARKS = {
  robot: (pen, at, r) => pen.circle(at, r, { fill: "robot", stroke: "text", width: r / 5 }),
  cut: (pen, at, r) => pen.circle(at, r + 4, { stroke: "cut", width: 3 }),
  leader(pen, at, r) {
    const radii = Array.from({ length: 10 }, (_, i) => Math.max(r, 5) * (i % 2 ? 0.55 : 1.3));
    pen.spokes(at, radii, { fill: "leader", stroke: "page", width: 0.7 });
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
  unknown: (pen, at, r) => pen.circle(at, r, { fill: "line", stroke: "dim", width: r / 5 }),
  believed: (pen, at, r) => pen.circle(at, r + 2, { stroke: "leader", width: 2, dash: [3, 2] }),
};

// Only what this episode has to show.
function buildLegend(episode) {
  const ever = (test) => episode.scenes.some(test);
  const entries = [
    ["robot", "robot", true],
    ["link", "link", true],
    ["cut", "cut vertex", ever((s) => s.cuts.length)],
    ["leader", "leader", ever((s) => s.leaders.length)],
    ["failed", "failed", ever((s) => s.alive.length < episode.ids.length)],
    ["target", "repair target", ever((s) => s.targets.length)],
    ["silenced", "silenced link", ever((s) => s.silenced.length)],
    ["fault", "radio or motor fault", ever((s) => Object.values(s.faults).flat().length)],
    ["unknown", "unknown to the chosen robot", ever((s) => s.minds.some((m) => m[3]?.length))],
    ["believed", "believed place", ever((s) => s.minds.some((m) => m[4]))],
  ];
  for (const [mark, label] of entries.filter((entry) => entry[2])) {
    const canvas = element("canvas");
    $("legend").append(element("li", "", canvas, label));
    const pen = new Pen(canvas);
    if (mark in LINES) pen.path([[2, 12], [22, 12]], LINES[mark]);
    else MARKS[mark](pen, [12, 12], 5);
  }
  if (episode.area) {
    const cap = `${count(episode.area.max_latency)} steps`;
    $("legend").append(element("li", "", "latency 0", element("span", "shades"), cap));
  }
}

// Strings become text nodes, so a user's ids are never read as markup.
function element(tag, className = "", ...children) {
  const node = Object.assign(document.createElement(tag), { className });
  node.append(...children);
  return node;
}
