// Keeps a view current. Events make it prompt, and polling makes it certain, since only an answer proves a service.

import { send } from "./api.js";

const RETRY_MS = 3_000;
const SILENCE_MS = 25_000; // the stream has a heartbeat every 10 s
const OVERDUE_MS = 30_000;
const REST_PER_WORK = 8; // a screen keeps the service busy for a ninth of the time at most
const STREAM = "feedercast-events";

function pause(delayMs, signal) {
  return new Promise((resolve) => {
    const timer = setTimeout(end, signal.aborted ? 0 : delayMs);
    signal.addEventListener("abort", end);
    function end() {
      clearTimeout(timer);
      signal.removeEventListener("abort", end);
      resolve();
    }
  });
}

/**
 * Calls `load` every `everyMs` while the tab is in sight, one call at a time, and `onChange` after each.
 * The result holds the last good `data`, the time `atMs` at which that was asked for, and the `error` since then.
 */
export function polled(load, { everyMs, signal, onChange }) {
  let [timer, isLoading, restedAtMs, dueAtMs] = [null, false, 0, 0];
  const source = {
    data: null,
    atMs: null,
    error: null,
    /** False after a failure, and when an answer is overdue, as after the computer has slept. */
    get isCurrent() {
      return !source.error && source.atMs !== null && Date.now() < restedAtMs + everyMs + OVERDUE_MS;
    },
    /** Loads once the service has had its rest. */
    soon: () => plan(Math.min(dueAtMs, restedAtMs)),
    now: () => plan(0),
  };

  function plan(atMs) {
    dueAtMs = atMs;
    clearTimeout(timer);
    if (!isLoading && !signal.aborted) timer = setTimeout(run, Math.max(dueAtMs - Date.now(), 0));
  }

  async function run() {
    if (document.hidden && (source.data || source.error)) return;
    const startedMs = Date.now();
    [isLoading, dueAtMs] = [true, Infinity];
    try {
      Object.assign(source, { data: await load(), atMs: startedMs, error: null });
      restedAtMs = Date.now() + Math.min(Math.max(REST_PER_WORK * (Date.now() - startedMs), 1_000), 60_000);
    } catch (error) {
      source.error = error;
    }
    isLoading = false;
    if (signal.aborted) return;
    const wishedAtMs = dueAtMs && Math.max(dueAtMs, restedAtMs);
    plan(Math.min(wishedAtMs, source.error ? Date.now() + RETRY_MS : Math.max(Date.now() + everyMs, restedAtMs)));
    onChange();
  }

  const onSight = () => {
    if (!document.hidden) source.now();
    onChange();
  };
  document.addEventListener("visibilitychange", onSight, { signal });
  signal.addEventListener("abort", () => clearTimeout(timer));
  plan(0);
  return source;
}

/**
 * Calls `onEvents` with the types of the events that come, and with `stream.gap` when some may have been missed.
 * A browser has only six connections to a host, so its tabs share one stream, and a hidden tab holds none.
 */
export function listen(types, onEvents, signal) {
  const [channel, position] = [new BroadcastChannel(STREAM), { id: null }];
  let turn = null;
  channel.onmessage = ({ data }) => {
    position.id = data.id;
    onEvents(data.types);
  };
  const tell = (found) => {
    channel.postMessage({ id: position.id, types: found });
    onEvents(found);
  };

  async function hold(stop) {
    while (!stop.aborted) {
      const read = () => readStream(types, position, tell, stop);
      await (navigator.locks ? navigator.locks.request(STREAM, { signal: stop }, read) : read()).catch(() => {});
      await pause(RETRY_MS, stop);
    }
  }

  function review() {
    // Plain HTTP beyond localhost has no locks. There the window with the focus listens, and the others only poll.
    const isWanted = !signal.aborted && !document.hidden && Boolean(navigator.locks || document.hasFocus());
    if (isWanted === Boolean(turn)) return;
    turn?.abort();
    turn = isWanted ? new AbortController() : null;
    if (turn) hold(turn.signal);
  }

  for (const name of ["visibilitychange", "focus", "blur"]) addEventListener(name, review, { signal });
  signal.addEventListener("abort", () => {
    review();
    channel.close();
  });
  review();
}

/** With fetch, since an EventSource cannot send the key. */
async function readStream(types, position, tell, stop) {
  const silence = new AbortController();
  const watch = () => setTimeout(() => silence.abort(), SILENCE_MS);
  let [watchdog, rest] = [watch(), ""];
  try {
    const headers = position.id === null ? {} : { "Last-Event-ID": position.id };
    const signal = AbortSignal.any([stop, silence.signal]);
    const answer = await send("GET", "/v1/events", { query: { types }, headers, signal });
    const reader = answer.body.pipeThrough(new TextDecoderStream()).getReader();
    for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
      clearTimeout(watchdog);
      watchdog = watch();
      const frames = (rest + chunk.value).split("\n\n");
      rest = frames.pop();
      const found = new Set(position.id === null ? ["stream.gap"] : []);
      for (const line of frames.flatMap((frame) => frame.split("\n"))) {
        if (line.startsWith("id: ")) position.id = line.slice(4);
        if (line.startsWith("event: ")) found.add(line.slice(7));
      }
      if (found.size) tell([...found]);
    }
  } finally {
    clearTimeout(watchdog);
  }
}
