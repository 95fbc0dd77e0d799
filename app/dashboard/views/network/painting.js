// One picture of a scene: the nodes of whatever is in sight, with labels and the places that can be picked.

import { svg } from "../../dom.js";
import { degrees } from "./geometry.js";
import { labelSpace } from "./labels.js";
import * as symbols from "./symbols.js";
import { positionWord } from "./words.js";

const ROOMY = 34; // pixels of a branch's leg that leave room for a closed switch
const FEW_BUSES = 70; // in sight, for loads and generators to be drawn
const MOST_URGENT = 12; // labels of each rank that may push in
const STUB = 25;
const NARROW = 500;
const ATTACHED = {
  source: symbols.sourceSymbol,
  load: symbols.loadSymbol,
  generator: symbols.generatorSymbol,
  storage: symbols.storageSymbol,
};
const RANKS = { picked: 0, operated: 1, emergency: 2, captioned: 3, insecure: 4, source: 5, bus: 7, transformer: 6 };
const LAST_RANK = 8;

export function paint(model, scene, { points, legs, turns, rooms }, size, picked, fontFamily) {
  const space = labelSpace(size, fontFamily);
  const layers = { halos: [], wires: [], symbols: [], transformers: [], troubles: [], marks: [] };
  const [spots, lines, wanted] = [new Map(), [], []];
  const isNear = (all) =>
    [size.width, size.height].every(
      (extent, axis) => all.some((at) => at[axis] > -extent / 2) && all.some((at) => at[axis] < 1.5 * extent),
    );
  const isInSight = ([x, y]) => x >= 0 && y >= 0 && x <= size.width && y <= size.height;
  const busesInSight = model.buses.filter(({ element }) => isInSight(points.get(element))).length;
  const radius = Math.min(Math.max(42 / Math.sqrt(busesInSight || 1), 1.8), 5);
  const isSpecial = (element) => element === picked || scene.captions.has(element);

  function add(layer, element, status, nodes, { point, reach, rank }) {
    const { figure } = scene.looks.get(element) ?? {};
    const position = model.byId.get(element).kind === "switch" && positionWord(scene.positions.get(element));
    const title = svg("title", {}, [model.nameOf(element), position, figure].filter(Boolean).join(" · "));
    layer.push(svg("g", { "data-element": element, class: `is-${status}`, "data-position": position }, title, nodes));
    spots.set(element, point);
    if (reach) space.takeAround(point, reach);
    if (scene.ringed.has(element)) layers.marks.push(symbols.placed(point, symbols.ringSymbol()));
    if (scene.faults.includes(element)) layers.marks.push(symbols.placed(point, symbols.faultSymbol()));
    if (element === picked) layers.marks.push(symbols.placed(point, symbols.pickSymbol()));
    const isMarked = element === picked || scene.ringed.has(element) || scene.faults.includes(element);
    if (isMarked) space.takeAround(point, 15);
    const urgency = [
      element === picked && RANKS.picked,
      scene.mode === "plan" && isMarked && RANKS.operated,
      scene.captions.has(element) && RANKS.captioned,
      RANKS[status] ?? false,
    ].find((each) => each !== false);
    if (!isInSight(point) || (urgency ?? rank) == null) return;
    const hasFigure = urgency != null || rank === RANKS.transformer;
    const remarks = [hasFigure && figure, scene.captions.get(element)].filter(Boolean);
    // Earlier steps of a plan keep only their numbers, and on a phone all do.
    const isBrief = urgency === RANKS.captioned || (urgency === RANKS.operated && size.width < NARROW);
    const name = scene.mode === "plan" && isBrief ? null : model.nameOf(element);
    const gap = (isMarked ? 16 : reach || 3) + 5;
    wanted.push({ element, point, name, remarks, status, gap, rank: urgency ?? rank });
  }

  const directions = new Map(model.buses.map(({ element }) => [element, []]));
  for (const { element, kind, buses } of model.branches) {
    const [point, ends, room] = [points.get(element), legs.get(element), rooms.get(element)];
    if (!isNear([point, ...ends])) continue;
    const d = ends.map((end) => `M${end}L${point}`).join("");
    const [isClosed, isTransformer] = [scene.positions.get(element), kind.endsWith("transformer")];
    const isSwitch = !isClosed || (model.byId.get(element).kind === "switch" && (room > ROOMY || isSpecial(element)));
    const scale = Math.min(Math.max(room / 60, isTransformer ? 0.7 : 0.45), 1);
    const symbol = isTransformer ? symbols.transformerSymbol(ends.length) : isSwitch && symbols.switchSymbol(isClosed);
    const nodes = [symbols.wire(d), symbol && symbols.placed(point, symbol, turns.get(element), scale)];
    if (isTransformer && !isClosed) {
      nodes.push(
        symbols.placed(point, symbols.placed([-22, 0], symbols.switchSymbol(false)), turns.get(element), scale),
      );
    }
    const rank = isTransformer ? RANKS.transformer : room > 110 || !isClosed ? LAST_RANK : null;
    const status = scene.looks.get(element).status;
    add(isTransformer ? layers.transformers : layers.wires, element, status, nodes, {
      point,
      reach: symbol && 12 * scale,
      rank,
    });
    if (scene.risks.has(element)) layers.halos.push(symbols.halo(d, scene.risks.get(element)));
    ends.forEach((end, at) => {
      space.takeLine(end, point);
      lines.push([element, end, point]);
      if (room > STUB) directions.get(buses[at]).push(degrees(end, point));
    });
  }

  for (const { element, branch } of model.devices) {
    const [point, room, isClosed] = [points.get(element), rooms.get(element), scene.positions.get(element)];
    if (element === branch || !isNear([point]) || (isClosed && room < ROOMY && !isSpecial(element))) continue;
    const symbol = symbols.placed(point, symbols.switchSymbol(isClosed), turns.get(element), room < 15 ? 0.7 : 1);
    const rank = !isClosed ? RANKS.bus : room > 130 ? LAST_RANK + 1 : null;
    add(layers.symbols, element, "device", symbol, { point, reach: isClosed ? 3 : 10, rank });
  }

  for (const { element, bus, in_service: isOn } of [...model.sources, ...model.injections]) {
    const [{ kind }, from] = [model.byId.get(element), points.get(bus)];
    const isWanted =
      kind === "source" || isSpecial(element) || (isOn && busesInSight <= Math.min(FEW_BUSES, size.width / 20));
    if (!isWanted || !isNear([from])) continue;
    const outwards = 90 * Math.round(degrees([size.width / 2, size.height / 2], from) / 90);
    const preferred = { load: 90, source: model.has_coordinates ? outwards : 180 }[kind] ?? -90;
    const turn = freestDirection(directions.get(bus), preferred);
    const point = [Math.cos, Math.sin].map((part, axis) => from[axis] + STUB * part((turn * Math.PI) / 180));
    directions.get(bus).push(turn);
    const symbol = symbols.placed(point, ATTACHED[kind](), kind === "load" ? turn - 90 : 0);
    const status = isOn && scene.live.has(bus) ? "device" : "dead";
    const rank = kind === "source" ? RANKS.source : busesInSight <= FEW_BUSES / 5 ? LAST_RANK + 1 : null;
    const nodes = [svg("path", { class: "stub", d: `M${from}L${point}` }), symbol];
    add(layers.symbols, element, status, nodes, { point, reach: kind === "load" ? 5 : 10, rank });
    space.takeLine(from, point);
  }

  for (const { element } of model.buses) {
    const [point, { status }] = [points.get(element), scene.looks.get(element)];
    if (!isNear([point])) continue;
    const symbol = symbols.placed(point, symbols.busSymbol(status, radius));
    const layer = ["emergency", "insecure"].includes(status) ? layers.troubles : layers.symbols;
    add(layer, element, status, symbol, { point, reach: radius + 1, rank: RANKS.bus });
    if (scene.risks.has(element)) layers.halos.push(symbols.halo(`M${point}h0.01`, scene.risks.get(element)));
  }

  const labels = [...Map.groupBy(wanted, ({ rank }) => rank)]
    .sort(([one], [other]) => one - other)
    .flatMap(([rank, group]) => {
      const isUrgent = (at) => rank <= RANKS.source && at < MOST_URGENT;
      // Among many, the names of the few would only hide the lines.
      const shown = group.length > 5 * FEW_BUSES ? group.filter((_, at) => isUrgent(at)) : group;
      return shown.map((label, at) =>
        space.place({
          ...label,
          isUrgent: isUrgent(at),
          isVital: rank <= RANKS.operated || (rank === RANKS.emergency && at === 0),
        }),
      );
    });
  return { nodes: [...Object.values(layers), labels], spots, lines };
}

/** The preferred direction if it is free, else the one furthest from those in use. In degrees. */
function freestDirection(used, preferred) {
  const clearance = (turn) => Math.min(60, ...used.map((each) => Math.abs(((turn - each + 900) % 360) - 180)));
  const turns = [0, 180, 90, -90, 45, -45, 135, -135].map((offset) => preferred + offset);
  return turns.reduce((best, turn) => (clearance(turn) > clearance(best) ? turn : best));
}
