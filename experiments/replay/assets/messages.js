// What the chosen robot sent and heard in a step, by layer.

const MESSAGES_PER_PAGE = 200;
const DIRECTIONS = { sent: "to ", heard: "from " };

// `layer` is null for all of them, and "" for the program's own frames.
function showMessages(episode, scene, robot, layer, totals) {
  const kept = episode.messages(scene, robot);
  const counts = new Map(layer === null ? [] : [[layer, 0]]);
  const all = [...kept.sent, ...kept.heard];
  for (const message of all) counts.set(message.layer, (counts.get(message.layer) ?? 0) + 1);
  showLayers([[null, all.length], ...[...counts].sort(([a], [b]) => a.localeCompare(b))], layer);
  $("layers").hidden = layer === null && ![...counts.keys()].some(Boolean);
  $("sampled").hidden = all.length >= totals.sent + totals.heard;
  for (const id in DIRECTIONS) {
    const [some, total] = [kept[id], totals[id]];
    const part = some.length ? `the first ${count(some.length)}` : "the trace keeps none";
    const title = `${id} in this step${some.length < total ? `: ${part} of ${count(total)}` : ""}`;
    const list = element("ol");
    $(id).hidden = !total && !some.length;
    $(id).replaceChildren(element("h3", "", title), list);
    const shown = some.filter((message) => layer === null || message.layer === layer);
    listMessages(list, shown, (message) => messageItem(episode, message, DIRECTIONS[id]));
  }
}

// The buttons are reused, so that one keeps the focus when it is pressed.
function showLayers(counts, chosen) {
  const root = $("layers");
  while (root.children.length > counts.length) root.lastChild.remove();
  counts.forEach(([layer, number], i) => {
    const button = root.children[i] ?? root.appendChild(element("button"));
    button.layer = layer;
    button.textContent = `${layer === null ? "all" : layer || "program"} ${count(number)}`;
    button.setAttribute("aria-pressed", layer === chosen);
  });
}

function listMessages(list, messages, item) {
  list.append(...messages.slice(0, MESSAGES_PER_PAGE).map(item));
  const rest = messages.slice(MESSAGES_PER_PAGE);
  if (!rest.length) return;
  const more = element("button", "", `Show more of the other ${count(rest.length)}`);
  more.onclick = () => {
    more.remove();
    listMessages(list, rest, item);
  };
  list.after(more);
}

function messageItem(episode, { microseconds, other, bytes, text }, direction) {
  const whom = element("bdi", "", other === null ? "all" : episode.ids[other]);
  const when = `+${count(microseconds / 1000)} ms, `;
  const about = element("small", "", when, direction, whom, `, ${plural(bytes, "byte")}`);
  return element("li", "", about, element("code", "", text));
}
