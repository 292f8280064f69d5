/** Interpreters for user-level x86-64 and AArch64. This layer knows nothing of UEFI. */
import { AArch64 } from './aa64/cpu.js';
import { decode as decodeAArch64 } from './aa64/decode.js';
import { effects as aarch64Effects } from './aa64/effects.js';
import { translate as translateAArch64 } from './aa64/translate.js';
import { BlockCache } from './blocks.js';
import type { Memory } from './memory.js';
import type { Processor, ProcessorConfig } from './processor.js';
import { X64 } from './x64/cpu.js';
import { decode as decodeX64 } from './x64/decode.js';
import { effects as x64Effects } from './x64/effects.js';
import { translate as translateX64 } from './x64/translate.js';

export { Memory } from './memory.js';
export type { Devices, HostFunction, Processor, ProcessorConfig } from './processor.js';
export { CpuStop, type Stopped } from './stop.js';

export type Architecture = 'x64' | 'aa64';

const x64Blocks = new BlockCache({ decode: decodeX64, effects: x64Effects, translate: translateX64 });
const aarch64Blocks = new BlockCache({ decode: decodeAArch64, effects: aarch64Effects, translate: translateAArch64 });

/** A processor that calls and is called by Microsoft's x64 convention, or by AAPCS64. */
export function createProcessor(architecture: Architecture, memory: Memory, config: ProcessorConfig): Processor {
  return architecture === 'x64' ? new X64(memory, config, x64Blocks) : new AArch64(memory, config, aarch64Blocks);
}
