// Where buses, branches and switches lie, in pixels.

const MARGIN = { x: 70, y: 60 };
const WIDEST_STEP = { x: 220, y: 130 }; // of a small network that is laid out as a tree
const PARALLEL_GAP = 26;

export const between = ([x1, y1], [x2, y2], part) => [x1 + part * (x2 - x1), y1 + part * (y2 - y1)];
export const distance = ([x1, y1], [x2, y2]) => Math.hypot(x2 - x1, y2 - y1);
export const degrees = ([x1, y1], [x2, y2]) => (Math.atan2(y2 - y1, x2 - x1) * 180) / Math.PI;

export function distanceToLine(point, from, to) {
  const along = (point[0] - from[0]) * (to[0] - from[0]) + (point[1] - from[1]) * (to[1] - from[1]);
  return distance(point, between(from, to, Math.min(Math.max(along / (distance(from, to) ** 2 || 1), 0), 1)));
}

/** Files often put a whole substation on one point. Its buses go round that point, so that zooming parts them. */
function spread({ buses, branches }) {
  const given = new Map(buses.map(({ element, x, y }) => [element, [x, -y]]));
  const lengths = branches.map((each) => distance(given.get(each.buses[0]), given.get(each.buses[1]))).filter(Boolean);
  const radius = 0.3 * (lengths.sort((one, other) => one - other)[lengths.length >> 1] ?? 1);
  for (const [, ...others] of Map.groupBy(buses, ({ x, y }) => `${x} ${y}`).values()) {
    others.forEach(({ element, x, y }, at) => {
      const angle = 2 * Math.PI * (at / others.length + 0.6);
      given.set(element, [x + radius * Math.cos(angle), -y + radius * Math.sin(angle)]);
    });
  }
  return given;
}

/** Returns a function from a size and a view ({x, y, zoom}) to the places of everything. */
export function geometryOf(model) {
  const world = spread(model);
  const extents = [0, 1].map((axis) =>
    [...world.values()].reduce(
      ([low, high], at) => [Math.min(low, at[axis]), Math.max(high, at[axis])],
      [1 / 0, -1 / 0],
    ),
  );
  const sideways = new Map();
  for (const group of Map.groupBy(model.branches, ({ buses }) => buses.toSorted().join()).values()) {
    group.forEach(({ element }, at) => sideways.set(element, at - (group.length - 1) / 2));
  }

  function middleOf({ element, buses }, ends) {
    const centre = [0, 1].map((axis) => ends.reduce((sum, end) => sum + end[axis], 0) / ends.length);
    const [from, to] = buses[0] < buses[1] ? ends : [ends[1], ends[0]];
    const length = distance(from, to) || 1;
    // In a tree, a tie would run straight through the buses between its ends.
    const [one, other] = buses.map((bus) => world.get(bus));
    const isTie = !model.has_coordinates && ends.length === 2 && Math.abs(one[0] - other[0]) !== 1;
    const shift = sideways.get(element) * Math.min(PARALLEL_GAP, length / 2) + (isTie ? Math.min(length / 6, 40) : 0);
    return [centre[0] + (shift * (to[1] - from[1])) / length, centre[1] - (shift * (to[0] - from[0])) / length];
  }

  return ({ width, height }, view) => {
    const room = [width - 2 * Math.min(MARGIN.x, width / 9), height - 2 * Math.min(MARGIN.y, height / 8)];
    const fits = room.map((size, axis) => size / (extents[axis][1] - extents[axis][0] || 1e-12));
    const widest = model.has_coordinates ? [Math.min(...fits), Math.min(...fits)] : [WIDEST_STEP.x, WIDEST_STEP.y];
    const scales = fits.map((fit, axis) => view.zoom * Math.min(fit, widest[axis]));
    const centre = [width / 2 + view.x, height / 2 + view.y];
    const toPixels = (at) => at.map((value, axis) => centre[axis] + scales[axis] * (value - mean(extents[axis])));
    const points = new Map([...world].map(([bus, at]) => [bus, toPixels(at)]));
    const [legs, turns, rooms] = [new Map(), new Map(), new Map()];
    for (const branch of model.branches) {
      const ends = branch.buses.map((bus) => points.get(bus));
      const middle = middleOf(branch, ends);
      points.set(branch.element, middle);
      legs.set(branch.element, ends);
      turns.set(branch.element, degrees(ends[0], ends[1]));
      rooms.set(branch.element, distance(ends[0], middle) + distance(ends[1], middle));
      const onBranch = (model.devicesOf.get(branch.element) ?? []).filter(({ element }) => element !== branch.element);
      for (const row of Map.groupBy(onBranch, (device) => device.ends[0]).values()) {
        const end = ends[row[0].ends[0]];
        const length = distance(end, middle) || 1;
        row.forEach(({ element }, at) => {
          points.set(element, between(end, middle, Math.min(((at + 1) * 24) / length, (at + 1.1) / (row.length + 1))));
          turns.set(element, degrees(end, middle));
          rooms.set(element, length / row.length);
        });
      }
    }
    return { points, legs, turns, rooms };
  };
}

const mean = ([low, high]) => (low + high) / 2;
