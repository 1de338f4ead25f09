// The text beside the views: the status line and the list of events.

const MOST_NAMED = 12;
const EVENTS_PER_PAGE = 200;

// Each id is isolated, so that one written right to left does not reorder its neighbours.
function nameList(names) {
  const shown = names.slice(0, MOST_NAMED).flatMap((name) => [", ", element("bdi", "", name)]);
  const more = names.length - MOST_NAMED;
  return [...shown.slice(1), more > 0 ? ` and ${count(more)} more` : ""];
}

function showStatus(episode, scene) {
  const { alive, linkCount, cuts, leaders, latency, targets, pieceCount, meanLoad } = scene;
  const drawn = scene.links.size + scene.silenced.size > 0 || linkCount === 0;
  $("step").textContent = scene.title;
  const seconds = Number((scene.step * episode.stepSeconds).toPrecision(9));
  $("time").textContent = episode.stepSeconds === 1 ? "" : `${seconds} s`;
  $("mode").textContent = episode.modeNames[scene.mode];
  $("mode").dataset.mode = scene.mode;
  $("pieces").textContent = pieceCount > 1 ? plural(pieceCount, "piece") : "";
  $("load").textContent = meanLoad === null ? "" : `channel busy ${percent(meanLoad)}`;
  $("alive").textContent = `${count(alive.length)} of ${count(episode.ids.length)} alive`;
  $("links").textContent = plural(linkCount, "link") + (drawn ? "" : ", too many to draw");
  $("cuts").textContent = cuts.size ? plural(cuts.size, "cut vertex", "cut vertices") : "";
  $("latency").textContent = latency === null ? "" : `mean latency ${latency.toFixed(1)}`;
  $("plan").textContent = targets.length && scene.mistaken ? "targets from a mistaken view" : "";
  const names = nameList(leaders.map((robot) => episode.ids[robot]));
  $("leaders").replaceChildren(...(leaders.length ? ["led by ", ...names] : []));
}

class EventList {
  constructor(root, events, seek) {
    Object.assign(this, { root, events, seek });
    root.parentElement.hidden = !events.length;
  }

  show(step) {
    const latest = this.events.findLastIndex((event) => event.step <= step);
    if (latest === this.latest) return;
    this.latest = latest;
    // A long episode has more events than a list can hold and stay quick.
    const first = Math.max(0, Math.floor(latest / EVENTS_PER_PAGE) - 1) * EVENTS_PER_PAGE;
    if (first !== this.first) {
      this.first = first;
      const near = this.events.slice(first, first + 3 * EVENTS_PER_PAGE);
      this.root.replaceChildren(...near.map((event) => this.item(event)));
    }
    [...this.root.children].forEach((item, index) => {
      item.className = first + index > latest ? "ahead" : first + index < latest ? "" : "latest";
    });
    const offset = this.root.children[latest - first]?.offsetTop ?? 0;
    this.root.scrollTop = offset - this.root.clientHeight / 3;
  }

  item(event) {
    const detail = event.detail && ` (${event.detail})`;
    const words = element("span", "", `${event.kind} `, ...nameList(event.robots), detail);
    const button = element("button", "", element("b", "", count(event.step)), words);
    button.style.setProperty("--tint", colour(tintOf(event)));
    button.onclick = () => this.seek(event.step);
    return element("li", "", button);
  }
}
