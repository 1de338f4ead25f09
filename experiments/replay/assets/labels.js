// Robots' ids, each put where it covers neither a robot nor another id.

const MOST_LABELS = 40;
const LABEL_HEIGHT = 11;
const CELL = 4; // Pixels, in the grid of what is taken.
const CORNERS = [[1, -1], [-1, -1], [1, 1], [-1, 1]];
const FARTHER = [0, 13, 26, 39];

function shortened(name) {
  const letters = [...name];
  if (letters.length <= 15) return name;
  return [...letters.slice(0, 7), "…", ...letters.slice(-7)].join("");
}

class Labels {
  constructor(pen, spots, size) {
    Object.assign(this, { pen, taken: new Set() });
    // In a crowd there would be no room at all.
    if (size < 2) return;
    for (const [x, y] of spots) this.take(this.cells(x - size, y - size, 2 * size, 2 * size));
  }

  cells(left, top, width, height) {
    const cells = [];
    for (let x = Math.floor(left / CELL); x * CELL < left + width; x++) {
      for (let y = Math.floor(top / CELL); y * CELL < top + height; y++) cells.push(x * 65536 + y);
    }
    return cells;
  }

  take(cells) {
    for (const cell of cells) this.taken.add(cell);
  }

  // One that is not in the usual corner gets a line to its robot. One with no room is left out.
  write(words, [x, y], gap, ink) {
    const { pen } = this;
    const width = pen.widthOf(words);
    for (const farther of FARTHER) {
      for (const [right, down] of CORNERS) {
        const corner = [x + right * (gap + farther / 2), y + down * (gap + farther)];
        const left = right > 0 ? corner[0] : corner[0] - width;
        const top = down > 0 ? corner[1] : corner[1] - LABEL_HEIGHT;
        const fits = left >= 0 && left + width <= pen.width && top >= 0;
        if (!fits || top + LABEL_HEIGHT > pen.height) continue;
        const cells = this.cells(left, top, width, LABEL_HEIGHT);
        if (cells.some((cell) => this.taken.has(cell))) continue;
        // Wider than the words, or two ids side by side would read as one.
        this.take(this.cells(left - CELL, top, width + 2 * CELL, LABEL_HEIGHT));
        if (farther || right < 0 || down > 0) pen.path([[x, y], corner], { stroke: "dim", alpha: 0.7 });
        pen.text(words, [left, top + LABEL_HEIGHT - 1], ink);
        return;
      }
    }
  }
}
