export type Severity = 'error' | 'warning' | 'info';

/** The codes are stable. docs/commands.md explains each. */
export type InspectionCode =
  | 'gpt-damaged'
  | 'fat-damaged'
  | 'loader-missing'
  | 'loader-misnamed'
  | 'loader-refused'
  | 'not-modelled'
  | 'too-few-envs'
  | 'too-many-envs'
  | 'bad-crc'
  | 'env-wrong-size'
  | 'env-truncated'
  | 'env-not-writable'
  | 'env-hidden-from-tools'
  | 'equal-revisions'
  | 'failed-env-boots'
  | 'label-has-bom'
  | 'label-is-ascii'
  | 'label-is-prefix'
  | 'label-not-found'
  | 'fat-label-on-u-boot'
  | 'slashes-on-ovmf'
  | 'kernel-missing'
  | 'kernel-malformed'
  | 'kernel-wrong-arch'
  | 'kernel-refused'
  | 'args-ignored'
  | 'root-missing'
  | 'root-mismatch'
  | 'fallback-cannot-boot'
  | 'watchdog-off'
  | 'watchdog-unsupported'
  | 'nothing-boots';

export interface InspectionFinding {
  readonly code: InspectionCode;
  readonly severity: Severity;
  readonly message: string;
  readonly fix: string;
}

const of =
  (severity: Severity) =>
  (code: InspectionCode, message: string, fix: string): InspectionFinding => ({ code, severity, message, fix });

export const error = of('error');
export const warning = of('warning');
export const info = of('info');
