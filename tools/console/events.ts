// A client that is generated from the OpenAPI document can tell each event's data by its type.

export function describe(event: Api.Event): string | number | null {
  switch (event.type) {
    case "request.assigned":
    case "request.diverted":
      return event.data.wait_seconds;
    case "battery.missing":
      return event.data.missing_since;
    case "lease.at_risk":
      // @ts-expect-error: it is a number
      event.data.packs_lacking.toUpperCase();
      return event.data.packs_lacking;
    default:
      return event.id;
  }
}
