// What stands in for a map or a view while the network has no stations.

import { h } from "../core/dom.js";
import { href } from "../core/router.js";
import { empty } from "../ui/parts.js";

/** @import { Context } from "../core/context.js" */

/** @param {Context} context */
export function noStations(context) {
  const start = context.may("operator") && h("a", { class: "button primary", href: href("setup") }, "Add stations");
  return empty("No stations yet", "They appear here as soon as the network has some.", start);
}
