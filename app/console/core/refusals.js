// The API words its refusals for programmers. These are the same as sentences for the person at the screen.

import { words } from "./format.js";

/** @type {[RegExp, string][]} */
const BOUNDS = [
  [/^Input should be less than or equal to /, "must be at most "],
  [/^Input should be greater than or equal to /, "must be at least "],
  [/^Input should be a valid integer.*/, "must be a whole number"],
  [/^Input should be a valid /, "must be a "],
  [/^Input should be /, "must be "],
  [/^(String|List) should have /, "must have "],
  [/ after validation, not \d+$/, ""],
  [/^required$/, "is needed"],
];

/** @param {{field: string, message: string}} error */
function fieldSentence({ field, message }) {
  if (!/^[a-z_]+$/.test(field)) return `${field}: ${message}`;
  const plain = BOUNDS.reduce((text, [pattern, said]) => text.replace(pattern, said), message);
  const grouped = plain.replace(/(?<=at (most|least) )\d{4,}$/, (digits) => Number(digits).toLocaleString("en"));
  return `${words(field)}${/^(must|is|has) /.test(grouped) ? "" : ":"} ${grouped}`;
}

/**
 * @param {{detail?: string, errors?: {field: string, message: string}[]}} problem
 * @param {(id: string) => string | undefined} nameOf for the ids that the API puts in quotes
 */
export function sentenceOf({ detail = "", errors = [] }, nameOf) {
  const isAllOfIt = detail === errors.map(({ field, message }) => `${field}: ${message}`).join("; ");
  const text = isAllOfIt ? errors.map(fieldSentence).join(". ") : detail;
  return text.replaceAll(/(?<!\w)'([^']+)'|`([^`]+)`/g, (_, id, code) => code ?? `“${nameOf(id) ?? id}”`);
}
