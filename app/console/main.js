// Signs in, and shows what the URL names.

import "./core/theme.js";
import { ApiError, key, service } from "./core/api.js";
import { h } from "./core/dom.js";
import { href, replace, route, takeKeyFromLink } from "./core/router.js";
import { empty, messageOf } from "./ui/parts.js";
import { Shell } from "./ui/shell.js";
import { newNetwork } from "./views/new-network.js";
import { signIn } from "./views/sign-in.js";
import { Watch } from "./views/watch.js";

const RETRY_MS = 3000;
const app = /** @type {HTMLElement} */ (document.getElementById("app"));
let session = new AbortController();

function endSession() {
  session.abort();
  session = new AbortController();
  for (const dialog of document.querySelectorAll("dialog")) dialog.close();
  return session.signal;
}

/** @param {string} [why] */
function signOut(why) {
  endSession();
  key.forget();
  document.title = "Sign in · swapdispatch";
  app.replaceChildren(signIn(start, why));
  app.querySelector("input")?.focus();
}

async function start() {
  const ended = endSession();
  const link = takeKeyFromLink();
  if (link) key.set(link.key);
  if (link?.network) history.replaceState(null, "", href("now", { network: link.network }));
  if (!key.get()) return signOut();
  try {
    const [me, networks] = await Promise.all([service.get("/me", {}, ended), service.all("/networks", {}, ended)]);
    follow(new Shell(me, networks.items, signOut, ended), ended);
  } catch (error) {
    if (ended.aborted) return;
    if (error instanceof ApiError && error.status === 401) return signOut(messageOf(error));
    app.replaceChildren(h("main", { role: "alert" }, empty("No connection", `${messageOf(error)} Trying again…`)));
    setTimeout(() => ended.aborted || start(), RETRY_MS);
  }
}

/** @param {Shell} shell @param {AbortSignal} ended */
function follow(shell, ended) {
  /** @type {Watch | undefined} */
  let watch;

  function show() {
    const { view, params } = route();
    const network = view === "new" ? undefined : (params.network ?? shell.networks[0]?.id);
    if (network && !(params.network && view)) return replace(href(view || "now", { ...params, network }));
    if (watch?.networkId !== network) {
      watch?.close();
      watch = network ? new Watch(network, shell, ended) : undefined;
    }
    if (watch) return watch.show();
    shell.showBare();
    shell.main.replaceChildren(newNetwork(shell));
  }

  app.replaceChildren(shell.element);
  addEventListener("hashchange", show, { signal: ended });
  shell.onNetworksChanged = () => watch || show();
  show();
}

addEventListener("hashchange", () => location.hash.startsWith("#key=") && start());
start();
