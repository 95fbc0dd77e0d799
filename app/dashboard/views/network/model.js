// A network's elements by id, what they are called, and what has supply under given switch positions.

import { listed } from "../../format.js";

const KINDS = {
  line: "Line",
  asym_line: "Line",
  link: "Coupler",
  generic_branch: "Branch",
  transformer: "Transformer",
  three_winding_transformer: "Three-winding transformer",
  bus: "Bus",
  switch: "Switch",
  source: "Source",
  load: "Load",
  generator: "Generator",
  storage: "Storage",
};
const ID_IN_TEXT = /(?<![\w.:-])[a-z][a-z0-9_]*:\d+(?![\w:/-])/g;

export function networkModel(elements) {
  const { buses, branches, devices, injections, sources } = elements;
  const withKind = (kind) => (each) => ({ ...each, kind });
  const switches = new Set(elements.switches.map(({ element }) => element));
  // A coupler is both a branch and a switch; the later entries add to the earlier.
  const byId = new Map();
  for (const each of [
    ...devices.map(withKind("switch")),
    ...buses.map(withKind("bus")),
    ...branches.map((branch) => (switches.has(branch.element) ? { ...branch, kind: "switch" } : branch)),
    ...sources.map(withKind("source")),
    ...injections,
  ]) {
    byId.set(each.element, { ...byId.get(each.element), ...each });
  }
  const namesakes = Map.groupBy(byId.values(), ({ name }) => name);
  const devicesOf = Map.groupBy(devices, ({ branch }) => branch);

  /** The id stands in for a missing name, and tells apart those that share one. */
  function nameOf(element) {
    const name = byId.get(element)?.name;
    if (!name?.trim()) return element ?? "The network";
    return namesakes.get(name).length > 1 ? `${name} (${element})` : name;
  }

  function whereIs(element) {
    const { bus, buses: ends, branch, ends: cut } = byId.get(element) ?? {};
    if (bus) return `at ${nameOf(bus)}`;
    if (ends) return `between ${listed(ends.map(nameOf))}`;
    return branch ? `on ${nameOf(branch)}, at ${nameOf(byId.get(branch).buses[cut[0]])}` : "";
  }

  /** Whether each device is closed: as the file has it, but for these states. */
  const positionsUnder = (states) =>
    new Map([
      ...devices.map((each) => [each.element, each.closed_in_file]),
      ...states.map((each) => [each.element, each.closed]),
    ]);

  /** The buses and branches that these feeding buses reach. A branch that is open at one end only is live. */
  function supplied(positions, feeding = sources.filter((each) => each.in_service).map(({ bus }) => bus)) {
    const touching = new Map(buses.map(({ element }) => [element, []]));
    for (const { element, buses: ends } of branches) {
      const cut = (devicesOf.get(element) ?? []).flatMap((each) => (positions.get(each.element) ? [] : each.ends));
      const joined = ends.filter((bus, end) => !cut.includes(end) && byId.get(bus).in_service);
      for (const bus of joined) touching.get(bus).push(element, ...joined);
    }
    const live = new Set(feeding);
    for (const element of live) for (const other of touching.get(element) ?? []) live.add(other);
    // An open coupler carries nothing, but its contacts are live from either side.
    for (const { element, buses: ends } of branches) {
      if (switches.has(element) && ends.some((bus) => live.has(bus))) live.add(element);
    }
    return live;
  }

  return {
    ...elements,
    byId,
    devicesOf,
    nameOf,
    whereIs,
    positionsUnder,
    supplied,
    loads: injections.filter((each) => each.kind === "load" && each.in_service),
    kindOf: (element) => KINDS[byId.get(element)?.kind] ?? "Element",
    withNames: (text) => text.replace(ID_IN_TEXT, nameOf),
  };
}

/** The devices that stand differently. */
export const moved = (before, after) => [...after.keys()].filter((each) => before.get(each) !== after.get(each));
