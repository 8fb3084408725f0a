// What a view is given, and what it gives back.

import { clientOf } from "./api.js";
import { Clock } from "./format.js";

/**
 * @typedef {object} View
 * @property {HTMLElement} element
 * @property {(signal: AbortSignal) => void | Promise<void>} update Called with each new overview, and when the URL's
 *   parameters change. A later call aborts an earlier one.
 */
/** @typedef {(context: Context, closed: AbortSignal) => View} ViewMaker */

const ROLES = ["viewer", "fleet", "operator", "admin"];

/** @param {Api.Key} me @param {Api.Key["role"]} role */
export const may = (me, role) => ROLES.indexOf(me.role) >= ROLES.indexOf(role);

export class Context {
  /** @param {Api.Key} me @param {Api.Overview} overview @param {() => void} refresh */
  constructor(me, overview, refresh) {
    this.me = me;
    this.api = clientOf(overview.network.id);
    this.refresh = refresh;
    this.overview = overview;
    this.clock = new Clock(overview.network);
    /** @type {Map<string, Api.StationGlance>} */
    this.stations = new Map();
    /** @type {Map<string, string | null>} */
    this.models = new Map();
    this.api.nameOf = (id) => this.stations.get(id)?.name || this.models.get(id) || undefined;
    this.take(overview);
  }

  /** @param {Api.Overview} overview */
  take(overview) {
    this.overview = overview;
    this.clock = new Clock(overview.network);
    this.stations = new Map(overview.stations.map((station) => [station.id, station]));
    this.models = new Map(overview.battery_models.map(({ id, name }) => [id, name]));
  }

  /** @param {Api.Key["role"]} role */
  may(role) {
    return may(this.me, role);
  }

  /**
   * The server's sentences give stations' ids, as in "The nearest station, 12, is closed; 7 is further".
   * @param {string} sentence
   * @param {(string | null | undefined)[]} ids
   */
  withNames(sentence, ids) {
    const escaped = ids.flatMap((id) => id?.replaceAll(/[\\^$.*+?()[\]{}|]/g, "\\$&") ?? []);
    const asName = new RegExp(`(?<= )(${escaped.join("|")})(?=,|\\.$| is | better)`, "g");
    return escaped.length ? sentence.replaceAll(asName, (id) => this.nameOf(id)) : sentence;
  }

  /** @param {string} id of a station, which may since have been deleted */
  nameOf(id) {
    return this.stations.get(id)?.name || id;
  }

  /** @param {string[]} ids of battery models, any of which will do */
  modelNames(ids) {
    return ids.map((id) => this.models.get(id) || id).join(" or ");
  }
}
