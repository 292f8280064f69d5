export type Access = 'read' | 'write' | 'execute';

type Reason =
  /** Our gap, not the program's fault. `bytes` is hexadecimal, in the order of memory. */
  | { kind: 'unknown-instruction'; bytes: string; name: string | undefined }
  | { kind: 'fault'; access: Access; address: bigint }
  /** What a real processor would trap on, such as a division by zero. */
  | { kind: 'exception'; name: string }
  | { kind: 'budget' }
  | { kind: 'halt' };

/** Why the processor stopped, and at which instruction or host function. */
export type Stopped = Reason & { pc: number };

const hex = (value: number | bigint) => `0x${value.toString(16)}`;

function describe(reason: Reason): string {
  switch (reason.kind) {
    case 'unknown-instruction':
      return `unknown instruction ${reason.bytes}`;
    case 'fault':
      return `cannot ${reason.access} address ${hex(reason.address)}`;
    case 'exception':
      return reason.name;
    case 'budget':
      return 'the instruction budget is spent';
    case 'halt':
      return 'the processor halted';
  }
}

/** Thrown when the guest cannot go on. */
export class CpuStop extends Error {
  override name = 'CpuStop';
  readonly outcome: Stopped;
  private located = false;

  constructor(reason: Reason) {
    super(describe(reason));
    this.outcome = { ...reason, pc: 0 };
  }

  /** Says where it happened. The innermost of nested calls says so first, and that stands. */
  locate(pc: number): void {
    if (this.located) return;
    this.located = true;
    this.outcome.pc = pc;
    this.message += ` at ${hex(pc)}`;
  }
}

export const fault = (access: Access, address: bigint) => new CpuStop({ kind: 'fault', access, address });

export const exception = (name: string) => new CpuStop({ kind: 'exception', name });
