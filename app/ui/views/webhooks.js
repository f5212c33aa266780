// Where incidents and alarms are delivered, and how that is going.

import { api } from "../lib/api.js";
import { h, patch } from "../lib/dom.js";
import { counted, duration, number, sentence, typeName, whole } from "../lib/format.js";
import { poll } from "../lib/poll.js";
import { labelChips, streamsMatching } from "../parts/badges.js";
import { confirmed } from "../parts/dialog.js";
import { action, empty, failure, loading, toast } from "../parts/notices.js";
import { DELIVERIES, deliveryList } from "./deliveries.js";
import { FORMATS, webhookForm } from "./webhook-form.js";

const pathOf = (webhook) => `v1/webhooks/${encodeURIComponent(webhook.id)}`;

function health({ disabled, failed, pending, last_error: error }) {
  return [
    error && !disabled && h("span.badge.bad", {}, "Failing"),
    disabled && h("span.badge.bad", {}, "Disabled"),
    failed > 0 && h("span.badge.bad", {}, `${whole(failed)} failed`),
    pending > 0 && h("span.badge.change", {}, `${whole(pending)} waiting`),
    !disabled && !failed && !pending && h("span.status.watching", {}, "Nothing waiting"),
  ];
}

const filters = (webhook) => [
  h("span", {}, FORMATS[webhook.format] ?? webhook.format),
  h("span", {}, webhook.events === "incidents" ? "Incidents" : "Every alarm"),
  webhook.min_severity > 0 && h("span", {}, `From severity ${number(webhook.min_severity)}`),
  webhook.min_importance !== "low" &&
    h("span", {}, `From ${webhook.min_importance} importance`),
  webhook.remind_every && h("span", {}, `Reminds every ${duration(webhook.remind_every)}`),
  h("span", {}, streamsMatching(webhook.streams)),
  webhook.types && h("span", {}, webhook.types.map(typeName).join(", ")),
  labelChips(webhook.labels),
  webhook.declared && h("span", {}, "From the rules"),
];

/** One webhook's card, which remembers its last test and whether its deliveries are open. */
function entry(first, refresh) {
  const path = pathOf(first);
  const subject = first.events === "incidents" ? "incident" : "alarm";
  let [open, tested, lastError] = [first.failed > 0, null, first.last_error];

  const test = action(async () => {
    tested = h("p.notice", {}, `Sending a test ${subject}…`);
    refresh();
    try {
      const { delivered, status, error } = await api.post(`${path}/test`);
      tested = delivered
        ? h("p.notice.good", {}, `The test ${subject} arrived: the endpoint answered ${status}.`)
        : h("p.notice.bad", {}, sentence(`the test ${subject} did not arrive: ${error}`));
    } catch (error) {
      tested = failure(error);
    }
    refresh();
  });
  const retry = action(async () => {
    const { retried } = await api.post(`${path}/retry`);
    toast(`Trying ${counted(retried, "delivery", "deliveries")} again.`);
    refresh();
  });
  const remove = action(async () => {
    const loss = "Nothing more goes to it, and its waiting and failed deliveries are dropped.";
    if (!(await confirmed("Remove this webhook?", loss, "Remove"))) return;
    await api.delete(path);
    refresh();
  });
  const toggle = () => {
    open = !open;
    refresh();
  };
  const button = (text, onclick, more) =>
    h("button", { type: "button", "data-key": text, onclick, ...more }, text);

  return async (webhook, signal) => {
    const listed = open && (await api.get(`${path}/deliveries`, { limit: DELIVERIES }, signal));
    if (webhook.last_error !== lastError) tested = null; // it has been overtaken
    lastError = webhook.last_error;
    const stuck = webhook.disabled || webhook.failed + webhook.pending > 0;
    return h(
      "section.card.webhook",
      { "data-key": webhook.id, "aria-label": webhook.url },
      h(
        "div.padded.stack",
        {},
        h(
          "div",
          {},
          h("div.split", {}, h("h2.name", {}, webhook.url), h("div.actions", {}, health(webhook))),
          h("p.summary", {}, filters(webhook)),
        ),
        webhook.disabled &&
          h(
            "p.notice.bad",
            {},
            "The endpoint answered 410 Gone, so nothing is sent. Retry turns it on again.",
          ),
        lastError &&
          !webhook.disabled &&
          h("p.notice.bad", {}, sentence(`messages are not arriving: ${lastError}`)),
        h("div", { "data-key": "test", role: "status" }, tested?.cloneNode(true)),
        h(
          "div.actions",
          { "data-key": "actions" },
          button("Send a test", test),
          button("Deliveries", toggle, { "aria-expanded": String(open) }),
          stuck && button("Retry now", retry, { class: "primary" }),
          !webhook.declared && button("Remove", remove, { class: "quiet" }),
        ),
      ),
      listed && deliveryList(listed.deliveries, webhook),
    );
  };
}

export function webhooksView(signal) {
  const list = h("div.stack.roomy", {}, loading());
  const entries = new Map();
  const unlinked = h(
    "p.notice",
    { hidden: true },
    "Messages have no link to this page. Start the service with ",
    h("code", {}, "--public-url"),
    " and the address at which people reach it.",
  );
  async function load() {
    const { webhooks, public_url: address } = await api.get("v1/webhooks", {}, signal);
    unlinked.hidden = Boolean(address);
    const cards = await Promise.all(
      webhooks.map((webhook) => {
        if (!entries.has(webhook.id)) entries.set(webhook.id, entry(webhook, refresh));
        return entries.get(webhook.id)(webhook, signal);
      }),
    );
    patch(
      list,
      cards.length
        ? cards
        : h(
            "div.card",
            {},
            empty(
              "No webhooks yet",
              "Add one, and it is told when an incident opens and when it is over.",
            ),
          ),
    );
  }
  const refresh = poll(signal, 2_000, load, (error) => patch(list, failure(error)));
  return h(
    "div.stack.roomy",
    {},
    h(
      "div",
      {},
      h("h1", {}, "Webhooks"),
      h(
        "p.summary",
        {},
        "Send incidents to Slack, PagerDuty, Alertmanager or an endpoint of your own. A delivery that fails is tried again.",
      ),
    ),
    unlinked,
    h("div.columns", {}, list, webhookForm(signal, refresh)),
  );
}
