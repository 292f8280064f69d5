/** Interpreters for user-level x86-64 and AArch64. This layer knows nothing of UEFI. */

import { NotModelledError } from '../base/errors.js';
import type { Memory } from './memory.js';
import type { Processor, ProcessorConfig } from './processor.js';

export { Memory } from './memory.js';
export type { Devices, HostFunction, Processor, ProcessorConfig } from './processor.js';
export { CpuStop, type Outcome } from './stop.js';

export type Architecture = 'x64' | 'aa64';

/** A processor that calls and is called by Microsoft's x64 convention, or by AAPCS64. */
export function createProcessor(architecture: Architecture, _memory: Memory, _config: ProcessorConfig): Processor {
  throw new NotModelledError(`${architecture} machine code is not modelled`);
}
