/** What one trial measured. A figure that does not apply is left out. */
export type Figures = Readonly<Record<string, number>>;

export interface Trial {
  readonly workload: string;
  readonly subject: string;
  readonly figures: Figures;
}

/** The medians of one subject on one workload. */
export type Cell = (figure: string) => number;

/** A suite's trials. What was not measured is NaN, and so is whatever is computed from it. */
export class Rows {
  constructor(private readonly trials: readonly Trial[] = []) {}

  median(workload: string, subject: string, figure: string): number {
    const values = this.trials
      .filter((trial) => trial.workload === workload && trial.subject === subject)
      .flatMap(({ figures }) => figures[figure] ?? [])
      .sort((a, b) => a - b);
    return ((values[(values.length - 1) >> 1] ?? NaN) + (values[values.length >> 1] ?? NaN)) / 2;
  }

  /** Lacuna's figure as a multiple of a peer's. */
  ratio(workload: string, figure: string, peer: string): number {
    return this.median(workload, 'lacuna', figure) / this.median(workload, peer, figure);
  }

  cell(workload: string, subject: string): Cell {
    return (figure) => this.median(workload, subject, figure);
  }
}
