// Runtime services: UEFI 2.10 chapter 8.

import { utf16 } from '../../base/text.js';
import { guidBytes } from '../../formats/guid.js';
import { pack } from '../../formats/integers.js';
import { Ended } from '../firmware-calls.js';
import type { Service, StructureFields } from '../guest.js';
import { languageVariable } from './collation.js';
import { Clock } from './events.js';

const EFI_RESET_SHUTDOWN = 2;
const UNSPECIFIED_TIME_ZONE = 0x7ff;
/** The simulation has no wall clock: every program starts at this moment. */
const EPOCH = Date.UTC(2020, 0, 1);
const LAST_SECOND = 2 ** 32;

/** An EFI_TIME. */
function timeAfter(seconds: number): Buffer {
  const date = new Date(EPOCH + 1000 * Math.min(seconds, LAST_SECOND));
  const clock = [date.getUTCHours(), date.getUTCMinutes(), date.getUTCSeconds()];
  return Buffer.concat([
    pack(2, date.getUTCFullYear()),
    pack(1, date.getUTCMonth() + 1, date.getUTCDate(), ...clock, 0),
    pack(2, 0, 0, UNSPECIFIED_TIME_ZONE, 0),
  ]);
}

export const FIRST_DAY = timeAfter(0);

const GetVariable: Service = (guest, cpu) => {
  if (!cpu.argument(0) || !cpu.argument(1) || !cpu.argument(3)) return 'EFI_INVALID_PARAMETER';
  const [name, guid] = [guest.stringAt(cpu.argument(0)), guest.guidAt(cpu.argument(1))];
  const variable = guest.ask('getVariable', name, guid) ?? languageVariable(guest, name, guid);
  if (!variable) return 'EFI_NOT_FOUND';
  if (cpu.argument(2)) guest.memory.writeU32(cpu.argument(2), variable.attributes);
  return guest.outputSized(cpu.argument(3), cpu.argument(4), variable.data);
};

const GetNextVariableName: Service = (guest, cpu) => {
  const [name, guid] = [guest.stringAt(cpu.argument(1)), guest.guidAt(cpu.argument(2))];
  const all = guest.ask('listVariables');
  const index = all.findIndex((variable) => variable[0] === name && variable[1] === guid);
  if (index < 0 && name !== '') return 'EFI_INVALID_PARAMETER';
  const next = all[index + 1];
  if (!next) return 'EFI_NOT_FOUND';
  const status = guest.outputSized(cpu.argument(0), cpu.argument(1), utf16(`${next[0]}\0`));
  if (status === 'EFI_SUCCESS') guest.memory.write(cpu.argument(2), guidBytes(next[1]));
  return status;
};

const SetVariable: Service = (guest, cpu) => {
  const [size, data] = [cpu.argument(3), cpu.argument(4)];
  if (!cpu.argument(0) || !cpu.argument(1) || (size > 0 && data === 0)) return 'EFI_INVALID_PARAMETER';
  const [name, guid] = [guest.stringAt(cpu.argument(0)), guest.guidAt(cpu.argument(1))];
  cpu.budget -= size;
  return guest.ask('setVariable', name, guid, cpu.argument32(2), guest.copyOf(data, size));
};

export const RUNTIME_SERVICES: StructureFields = {
  GetTime: (guest, cpu) => guest.memory.write(cpu.argument(0), timeAfter(guest.part(Clock).seconds)),
  SetTime: null,
  GetWakeupTime: null,
  SetWakeupTime: null,
  SetVirtualAddressMap: null,
  ConvertPointer: null,
  GetVariable,
  GetNextVariableName,
  SetVariable,
  GetNextHighMonotonicCount: null,
  ResetSystem(_guest, cpu) {
    throw new Ended({ kind: cpu.argument32(0) === EFI_RESET_SHUTDOWN ? 'off' : 'reset' });
  },
  UpdateCapsule: null,
  QueryCapsuleCapabilities: null,
  QueryVariableInfo: null,
};
