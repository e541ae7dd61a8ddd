import { formatPercent, pathIdSuffix } from "../base/format.js";
import type { CoopReport } from "../management/reports/coop.js";
import { beside, paragraphs, titled } from "./text-layout.js";

export function formatCoop({ agents, egresses, customers }: CoopReport): string {
  const quoted = agents.flatMap(({ locator, agent, state, detail, paths }) => {
    const prices = paths.map(({ destination, pathId, price }) => [
      destination + pathIdSuffix(pathId),
      price?.toFixed(3) ?? "-",
    ]);
    return beside(
      [locator, agent, detail === null ? state : `down: ${detail}`],
      prices.length > 0 ? prices : [[]],
    );
  });
  const loads = egresses.map(({ interface: name, capacityMbps, mbps, utilisation, price }) => [
    name,
    capacityMbps,
    mbps?.toFixed(1) ?? "absent",
    utilisation === null ? "-" : formatPercent(utilisation),
    price?.toFixed(3) ?? "-",
  ]);
  return (
    paragraphs(
      titled("LOCATOR AGENT STATE DESTINATION PRICE", quoted),
      titled("EGRESS CAPACITY MBIT/S LOAD PRICE", loads),
      titled(
        "CUSTOMER STATE FLOWS",
        customers.map(({ address, state, flows }) => [address, state, flows]),
      ),
    ) || "no COOP: this router has neither coop nor a locator with a coop-agent"
  );
}
