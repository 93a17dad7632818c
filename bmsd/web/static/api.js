// Requests, and the login that commands need.
import { $, fill, prose } from "./dom.js";

let csrfToken = null;
let toastTimer;

async function request(path, options, timeoutMs) {
  let response;
  try {
    response = await fetch(path, { ...options, signal: AbortSignal.timeout(timeoutMs) });
  } catch {
    throw new Error("No answer from the Pi. Check the network and its power.");
  }
  const body = await response.json().catch(() => null);
  if (response.ok && body) return body;
  const message = body?.message ?? `The Pi answered with error ${response.status}.`;
  throw Object.assign(new Error(message), { status: response.status });
}

export const get = (path, timeoutMs = 180_000) => request(`api/${path}`, {}, timeoutMs);

function post(path, body) {
  const headers = { "Content-Type": "application/json", "X-CSRF-Token": csrfToken ?? "" };
  return request(`api/${path}`, { method: "POST", headers, body: JSON.stringify(body) }, 15_000);
}

function toast(text) {
  fill($("toast"), prose(text));
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => fill($("toast")), 3000 + 50 * text.length);
}

function setToken(token) {
  csrfToken = token;
  $("account").textContent = token ? "Log out" : "Log in";
}

/** Takes up an existing login, or asks for the password. Resolves to whether there is one. */
async function logIn() {
  const session = await get("session", 5000);
  setToken(session.csrf_token);
  if (session.problem) throw new Error(session.problem);
  if (!csrfToken) {
    fill($("login-problem"));
    $("login").showModal();
    await new Promise((done) => $("login").addEventListener("close", done, { once: true }));
    $("password").value = "";
  }
  return csrfToken !== null;
}

/** Sends a command, after a login if need be. Resolves to whether it was carried out. */
export async function command(name, value = "", options = {}) {
  const send = () => post("command", { name, value, options });
  try {
    if (!csrfToken && !(await logIn())) return false;
    const reply = await send().catch(async (error) => {
      if (error.status !== 401) throw error;
      return (await logIn()) && send();
    });
    if (reply) toast(`✓ ${reply.message || "Done."}`);
    return Boolean(reply);
  } catch (error) {
    toast(`✕ ${error.message}`);
    return false;
  }
}

export function startAccount() {
  $("login").addEventListener("submit", async (event) => {
    event.preventDefault();
    try {
      setToken((await post("login", { password: $("password").value })).csrf_token);
      $("login").close();
    } catch (error) {
      fill($("login-problem"), prose(error.message));
      $("password").select();
    }
  });
  $("login-cancel").addEventListener("click", () => $("login").close());
  $("account").addEventListener("click", async () => {
    try {
      if (csrfToken) await post("logout", {}).finally(() => setToken(null));
      else await logIn();
    } catch (error) {
      toast(`✕ ${error.message}`);
    }
  });
  // Without an answer the page shows "Log in", and logIn() asks again.
  get("session").then((session) => setToken(session.csrf_token), () => setToken(null));
}
