// Data for every robot or link, kept as changes, as experiments/replay/columns.py packs it.
// Applying a change a second time undoes it, so one copy serves for going on and going back.

class Changing {
  constructor(changes, current) {
    Object.assign(this, { changes, current, step: -1 });
  }

  // Valid until another step is asked for.
  at(step) {
    while (this.step < step) this.visit(++this.step);
    while (this.step > step) this.visit(this.step--);
    return this.current;
  }

  visit(step) {
    if (this.changes[step]) this.apply(this.changes[step]);
  }
}

class Column extends Changing {
  constructor(changes) {
    super(changes, []);
  }

  apply(change) {
    const { at, values } = change;
    const { current } = this;
    if (!at) [this.current, change.values] = [values, current];
    at?.forEach((place, i) => ([current[place], values[i]] = [values[i], current[place]]));
  }
}

class Members extends Changing {
  constructor(changes) {
    super(changes, new Set());
  }

  apply(toggled) {
    for (const member of toggled) this.current.delete(member) || this.current.add(member);
  }
}
