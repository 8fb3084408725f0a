// Each view and selection has its own URL, such as `#/now?network=demo&station=futian`.

/** @typedef {Record<string, string | null | undefined>} Params */

/** @returns {{view: string, params: Params}} */
export function route() {
  const [, view = "", query = ""] = /^#\/([^?]*)\??(.*)$/.exec(location.hash) ?? [];
  return { view, params: Object.fromEntries(new URLSearchParams(query)) };
}

/** A link to a view of the present network, unless `params` names another. @param {string} view @param {Params} [params] */
export function href(view, params = {}) {
  const given = Object.entries({ network: route().params.network, ...params }).filter(([, value]) => value);
  const query = new URLSearchParams(/** @type {string[][]} */ (given)).toString();
  return `#/${view}${query && `?${query}`}`;
}

/** A link to the present view with some parameters changed. @param {Params} changes */
export function hrefWith(changes) {
  const { view, params } = route();
  return href(view, { ...params, ...changes });
}

/** @param {string} target */
export const go = (target) => location.assign(target);

/** The same without a step in the browser's history, as for each letter of a search. @param {string} target */
export const replace = (target) => location.replace(target);

/** The key of a `#key=KEY` link, which then leaves the address bar and this step of the history. */
export function takeKeyFromLink() {
  if (!location.hash.startsWith("#key=")) return null;
  const params = new URLSearchParams(location.hash.slice(1).replaceAll("+", "%2B"));
  history.replaceState(null, "", location.pathname + location.search);
  return { key: params.get("key") ?? "", network: params.get("network") };
}
