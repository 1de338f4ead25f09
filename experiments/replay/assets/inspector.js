// The chosen robot: its state, what it believes, and what it sends and hears.

function fillTable(id, rows) {
  const row = ([wrong, ...cells]) =>
    element("tr", wrong ? "wrong" : "", ...cells.map((cell) => element("td", "", cell)));
  $(id).tBodies[0].replaceChildren(...rows.map(row));
  $(id).hidden = !rows.length;
}

function showRobot(episode, scene, robot) {
  $("robot").selectedIndex = (robot ?? -1) + 1;
  $("hint").hidden = robot !== null;
  $("details").hidden = robot === null;
  if (robot === null) return;
  const mind = episode.mind(scene, robot);
  $("state").textContent = stateOf(episode, scene, robot, mind);
  const fields = JSON.parse(scene.states[robot]);
  fillTable("fields", fields.map(([field, label]) => [false, field, label]));
  $("belief").hidden = $("errors").hidden = !mind;
  if (mind) showBelief(episode, scene, mind);
  const [now, total] = episode.traffic(scene.step, robot);
  fillTable("traffic", TRAFFIC.map((label, i) => [false, label, count(now[i]), count(total[i])]));
  const { sent, heard } = episode.messages(scene, robot);
  showMessages(episode, "sent", sent, now[0], "to ");
  showMessages(episode, "heard", heard, now[2], "from ");
}

function stateOf(episode, scene, robot, mind) {
  const written = (point) => `(${point.join(", ")}) m`;
  const place = written(episode.place(scene, robot));
  if (!scene.pieces[robot]) return `Failed at ${place}`;
  const faults = Object.keys(scene.faults).filter((fault) => scene.faults[fault].includes(robot));
  const notes = [
    `At ${place}`,
    episode.noisy && scene.played && `senses ${written(episode.sensed(scene, robot))}`,
    episode.mixed && `runs ${episode.programs[robot]}`,
    episode.fixed.includes(robot) && "fixed",
    scene.leaders.includes(robot) && "leader",
    scene.cuts.has(robot) && "cut vertex",
    scene.pieceCount > 1 && `in piece ${count(scene.pieces[robot])}`,
    ...faults.map((fault) => (fault === "jam" ? "jammed" : fault)),
    scene.meanLoad !== null && `channel busy ${percent(scene.load[robot])}`,
    mind?.held && "holding: its plan was not agreed",
    !scene.played && "the episode is over",
  ];
  return notes.filter(Boolean).join(" · ");
}

function showBelief(episode, scene, { mode, unaware, misplaces, size }) {
  const ghosts = misplaces.map(([robot]) => robot).filter((robot) => !scene.pieces[robot]);
  const stale = misplaces.filter(([robot]) => scene.pieces[robot]);
  const planned = mode !== "waiting";
  const team = size ?? scene.aliveCount - unaware.length + ghosts.length;
  const wrongTeam = team !== scene.aliveCount || ghosts.length > 0;
  fillTable("belief", [
    [planned && mode !== scene.mode, "mode", planned ? mode : "no plan", scene.mode],
    [wrongTeam, "robots alive", count(team), count(scene.aliveCount)],
  ]);
  const offBy = ([robot, place]) =>
    Math.hypot(...episode.sensed(scene, robot).map((value, axis) => value - place[axis]));
  const worst = Number(Math.max(0, ...stale.map(offBy)).toFixed(episode.decimals));
  const how = episode.noisy ? "from what they now sense" : "wrong";
  const errors = [
    ["Unaware of: ", unaware],
    ["Believes alive, but failed: ", ghosts],
    [`Places up to ${worst} m ${how}: `, stale.map(([robot]) => robot)],
  ];
  const items = errors
    .filter(([, robots]) => robots.length)
    .map(([lead, robots]) => [lead, ...nameList(robots.map((robot) => episode.ids[robot]))])
    .map((parts) => element("li", "wrong", ...parts));
  if (size !== undefined) items.push(element("li", "wrong", "Mistaken; no details were kept."));
  const where = episode.noisy ? "where they sense that they are" : "where";
  if (!items.length) items.push(element("li", "", `Knows who is alive, and ${where}.`));
  $("errors").replaceChildren(...items);
}

function showMessages(episode, id, kept, total, direction) {
  const part = kept.length ? `the first ${count(kept.length)}` : "the trace keeps none";
  const title = `${id} in this step${kept.length < total ? `: ${part} of ${count(total)}` : ""}`;
  const items = kept.map(({ microseconds, other, bytes, text }) => {
    const whom = element("bdi", "", other === null ? "all" : episode.ids[other]);
    const when = `+${count(microseconds / 1000)} ms, `;
    const about = element("small", "", when, direction, whom, `, ${plural(bytes, "byte")}`);
    return element("li", "", about, element("code", "", text));
  });
  $(id).hidden = !total && !kept.length;
  $(id).replaceChildren(element("h3", "", title), element("ol", "", ...items));
}
