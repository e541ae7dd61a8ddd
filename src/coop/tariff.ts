/** An egress's price, from 0 to 1, rises with its utilisation as RED's drop rate does (Fonte 2011, §5.4.3.1). */

const FREE_BELOW = 0.05;
const DEAREST_ABOVE = 0.95;
const LEAST_CEILING = 0.5;
const MARGIN = 1.1;
const DECREMENT = 0.1;

export class Tariff {
  /** p_max. */
  ceiling = LEAST_CEILING;

  priceAt(utilisation: number): number {
    const fraction = (utilisation - FREE_BELOW) / (DEAREST_ABOVE - FREE_BELOW);
    return this.ceiling * Math.min(Math.max(fraction, 0), 1);
  }

  /** The longer it stays above what the provider has planned, the dearer it grows. */
  adapt(utilisation: number, optimum: number): void {
    if (utilisation > MARGIN * optimum && MARGIN * this.ceiling <= 1) this.ceiling *= MARGIN;
    if (utilisation < optimum / MARGIN) this.ceiling = Math.max(this.ceiling - DECREMENT, LEAST_CEILING);
  }
}
