import { key, service } from "../core/api.js";
import { h } from "../core/dom.js";
import { form } from "../ui/forms.js";
import { field, notice } from "../ui/parts.js";

/** @param {() => Promise<void>} onSignedIn @param {string} [why] the last session ended */
export function signIn(onSignedIn, why) {
  const input = h("input", { name: "key", type: "password", required: true, autocomplete: "off" });
  const farewell = h("div", {}, !!why && notice("warn", why));

  /** @param {Record<string, string>} values */
  async function submit(values) {
    farewell.replaceChildren();
    key.set(values.key.trim());
    try {
      await service.get("/me");
    } catch (error) {
      key.forget();
      throw error;
    }
    await onSignedIn();
  }

  const content = [field("API key", input, "It is kept in this tab only, until you close it or sign out."), farewell];
  return h(
    "main",
    { class: "sign-in" },
    h(
      "div",
      { class: "card stack" },
      h("h1", { class: "brand" }, h("img", { src: "console/icon.svg", alt: "" }), "swapdispatch"),
      h("h2", {}, "Sign in to the console"),
      form({ content, confirm: "Sign in", submit }),
    ),
    h("p", {}, "No key yet? Run ", h("code", {}, "swapdispatch keys create"), " on the server."),
  );
}
