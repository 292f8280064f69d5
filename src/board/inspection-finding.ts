export type Severity = 'error' | 'warning' | 'info';

export interface InspectionFinding {
  /** Stable, and explained in the manual. */
  readonly code: string;
  readonly severity: Severity;
  readonly message: string;
  readonly fix: string;
}

const of =
  (severity: Severity) =>
  (code: string, message: string, fix: string): InspectionFinding => ({ code, severity, message, fix });

export const error = of('error');
export const warning = of('warning');
export const info = of('info');
