/** Prometheus's text format. The router keeps its own numbers, so a client library's registry would add nothing. */

export const CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8";

export type Labels = Readonly<Record<string, string | number>>;

/** A value that is not known is left out. */
export type Sample = readonly [Labels, number | boolean | undefined];

/** A counter if its name ends in `_total`, and otherwise a gauge. */
export type Metric = readonly [name: string, help: string, samples: readonly Sample[]];

export function exposition(metrics: readonly Metric[]): string {
  return metrics
    .flatMap(([name, help, samples]) => {
      const lines = samples.flatMap(([labels, value]) =>
        value === undefined ? [] : `${name}${labelText(labels)} ${Number(value)}\n`,
      );
      const type = name.endsWith("_total") ? "counter" : "gauge";
      return lines.length === 0 ? [] : [`# HELP ${name} ${help}\n# TYPE ${name} ${type}\n`, ...lines];
    })
    .join("");
}

function labelText(labels: Labels): string {
  const escaped = (text: string): string => text.replace(/["\\]/g, "\\$&").replaceAll("\n", "\\n");
  const pairs = Object.entries(labels).map(([name, value]) => `${name}="${escaped(String(value))}"`);
  return pairs.length === 0 ? "" : `{${pairs.join(",")}}`;
}
