// The public HTTP API, with the key that the user gave.

const KEY = "feedercast-key";
let askingForKey = null;

export const hasKey = () => sessionStorage.getItem(KEY) !== null;
export const forgetKey = () => sessionStorage.removeItem(KEY);

function askForKey(reason) {
  askingForKey ??= new Promise((resolve, reject) => {
    const dialog = document.querySelector("dialog");
    const input = dialog.querySelector("input");
    document.getElementById("key-reason").textContent = reason;
    input.value = "";
    dialog.onclose = () => {
      askingForKey = null;
      if (!input.value || !input.checkValidity()) return reject(new Error("This needs an API key. Reload to enter one."));
      sessionStorage.setItem(KEY, input.value.trim());
      document.getElementById("forget-key").hidden = false;
      resolve();
    };
    dialog.showModal();
  });
  return askingForKey;
}

async function send(method, path, { query = {}, body, headers = {} } = {}) {
  const pairs = Object.entries(query).flatMap(([name, value]) => [value].flat().map((each) => [name, each]));
  const search = new URLSearchParams(pairs.filter(([, value]) => value !== "" && value != null));
  for (;;) {
    const key = sessionStorage.getItem(KEY);
    const answer = await fetch(search.size ? `${path}?${search}` : path, {
      method,
      headers: { ...headers, ...(key && { Authorization: `Bearer ${key}` }) },
      body: body instanceof Blob ? body : body && JSON.stringify(body),
    }).catch(() => Promise.reject(new Error("The service does not answer. Check that it is running.")));
    if (answer.ok) return answer;
    const { detail } = await answer.json().catch(() => ({ detail: `The service answered ${answer.status}.` }));
    if (answer.status !== 401) throw Object.assign(new Error(detail), { status: answer.status });
    if (key === sessionStorage.getItem(KEY)) await askForKey(key ? "That key is not valid." : "");
  }
}

export const call = async (method, path, options) => (await send(method, path, options)).json();
export const get = (path, query) => call("GET", path, { query });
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
