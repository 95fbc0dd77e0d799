// The public HTTP API, with the key that the user gave.

const KEY = "feedercast-key";
const READ_TIMEOUT_MS = 60_000; // so that requests to a frozen service end, and give their connections back
const NO_KEY = "This service needs an API key. Choose “Enter key” at the top of the page.";
let askingForKey = null;
let isKeyDeclined = false;

export const hasKey = () => sessionStorage.getItem(KEY) !== null;
export const forgetKey = () => sessionStorage.removeItem(KEY);

export function askForKey(reason = "") {
  askingForKey ??= new Promise((resolve, reject) => {
    const dialog = document.getElementById("key-dialog");
    const input = dialog.querySelector("input");
    document.getElementById("key-reason").textContent = reason;
    input.value = dialog.returnValue = "";
    dialog.onclose = () => {
      askingForKey = null;
      isKeyDeclined = dialog.returnValue !== "use";
      if (!isKeyDeclined) sessionStorage.setItem(KEY, input.value.trim());
      input.value = "";
      document.getElementById("enter-key").hidden = !isKeyDeclined;
      document.getElementById("forget-key").hidden = isKeyDeclined;
      if (isKeyDeclined) reject(Object.assign(new Error(NO_KEY), { status: 401 }));
      else resolve();
    };
    dialog.showModal();
  });
  return askingForKey;
}

const unanswered = () => Promise.reject(new Error("The service does not answer. Check that it is running."));

/** An error has a `status` if the service answered. */
export async function send(method, path, { query = {}, body, headers = {}, signal, timeoutMs } = {}) {
  const pairs = Object.entries(query).flatMap(([name, value]) => [value].flat().map((each) => [name, each]));
  const search = new URLSearchParams(pairs.filter(([, value]) => value !== "" && value != null));
  for (;;) {
    const key = sessionStorage.getItem(KEY);
    const answer = await fetch(search.size ? `${path}?${search}` : path, {
      method,
      headers: { ...headers, ...(key && { Authorization: `Bearer ${key}` }) },
      body: body instanceof Blob ? body : body && JSON.stringify(body),
      signal: AbortSignal.any([signal, timeoutMs && AbortSignal.timeout(timeoutMs)].filter(Boolean)),
    }).catch(unanswered);
    if (answer.ok) return answer;
    const { detail = `The service answered ${answer.status}.`, errors } = await answer.json().catch(() => ({}));
    if (answer.status !== 401) throw Object.assign(new Error(detail), { status: answer.status, errors });
    if (isKeyDeclined) throw Object.assign(new Error(NO_KEY), { status: 401 });
    if (key === sessionStorage.getItem(KEY)) await askForKey(key ? "That key is not valid." : "");
  }
}

export const call = async (method, path, options) => (await send(method, path, options)).json().catch(unanswered);
export const get = (path, query, options) => call("GET", path, { query, timeoutMs: READ_TIMEOUT_MS, ...options });
export const getIfThere = (path) => get(path).catch((error) => (error.status === 404 ? null : Promise.reject(error)));
export const pathOf = (resource, id) => `/v1/${resource}/${encodeURIComponent(id)}`;

/** Starts a job, and follows it to its result. */
export async function compute(path, body, { onProgress, signal } = {}) {
  const answer = await send("POST", path, { body, headers: { Prefer: "wait=1" } });
  if (answer.status === 200) return answer.json();
  for (let job = await answer.json(); ; job = await get(`/v1/jobs/${job.id}`)) {
    if (job.status === "succeeded") return get(job.result_url);
    if (job.status === "failed") throw new Error(job.error.detail);
    if (job.status === "cancelled") throw new Error("Cancelled.");
    onProgress?.(job.progress);
    if (signal?.aborted) await call("DELETE", `/v1/jobs/${job.id}`).catch(() => {});
    await new Promise((resolve) => setTimeout(resolve, 400));
  }
}

export async function download(path, query, name) {
  const href = URL.createObjectURL(await (await send("GET", path, { query })).blob());
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
