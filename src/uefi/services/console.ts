// A console of 80 by 25 characters, at which nobody types: UEFI 2.10 sections 12.2 to 12.4.
import { pack } from '../../formats/integers.js';
import type { Guest, Service, StructureFields } from '../guest.js';
import { GUIDS } from '../guids.js';
import { Clock } from './events.js';

const [COLUMNS, ROWS] = [80, 25];
const LIGHT_GREY = 7;
/** The offsets of SIMPLE_TEXT_OUTPUT_MODE. */
const MODE = { Attribute: 8, CursorColumn: 12, CursorRow: 16, CursorVisible: 20 };
const MODE_POINTER = 72;
const WAIT_FOR_KEY = 16;

const succeed: Service = () => {};

class Screen {
  readonly mode: number;
  private atLineStart = true;

  constructor(private readonly guest: Guest) {
    this.mode = guest.place(pack(4, 1, 0, LIGHT_GREY, 0, 0, 0));
  }

  print(text: string): void {
    if (text === '') return;
    this.guest.print(text.replaceAll('\r', ''));
    this.guest.part(Clock).notePrinting();
    this.atLineStart = /\n\r?$/.test(text);
  }

  /** The console is kept as lines, so moving the cursor begins a new one. */
  moveTo(column: number, row: number): void {
    if (!this.atLineStart) this.print('\n');
    this.guest.memory.writeU32(this.mode + MODE.CursorColumn, column);
    this.guest.memory.writeU32(this.mode + MODE.CursorRow, row);
  }
}

const TEXT_OUTPUT: StructureFields = {
  Reset: succeed,
  OutputString: (guest, cpu) => guest.part(Screen).print(guest.stringAt(cpu.argument(1))),
  TestString: succeed,
  QueryMode(guest, cpu) {
    if (cpu.argument(1) !== 0) return 'EFI_UNSUPPORTED';
    guest.output(cpu.argument(2), COLUMNS);
    return guest.output(cpu.argument(3), ROWS);
  },
  SetMode: (_guest, cpu) => (cpu.argument(1) === 0 ? 'EFI_SUCCESS' : 'EFI_UNSUPPORTED'),
  SetAttribute: (guest, cpu) => guest.memory.writeU32(guest.part(Screen).mode + MODE.Attribute, cpu.argument32(1)),
  ClearScreen: (guest) => guest.part(Screen).moveTo(0, 0),
  SetCursorPosition: (guest, cpu) => guest.part(Screen).moveTo(cpu.argument32(1), cpu.argument32(2)),
  EnableCursor: (guest, cpu) => guest.memory.writeU8(guest.part(Screen).mode + MODE.CursorVisible, cpu.argument32(1)),
  Mode: 0,
};

const ReadKeyStroke: Service = (guest) => {
  guest.part(Clock).lookForKey();
  return 'EFI_NOT_READY';
};

const TEXT_INPUT: StructureFields = { Reset: succeed, ReadKeyStroke, WaitForKey: 0 };
const TEXT_INPUT_EX: StructureFields = {
  ...TEXT_INPUT,
  SetState: succeed,
  RegisterKeyNotify: (guest, cpu) => guest.output(cpu.argument(3), guest.part(Clock).keyEvent),
  UnregisterKeyNotify: succeed,
};

export function connectConsole(guest: Guest): { handle: number; input: number; output: number } {
  const output = guest.placeStructure('SimpleTextOutput', TEXT_OUTPUT);
  const input = guest.placeStructure('SimpleTextInput', TEXT_INPUT);
  const inputEx = guest.placeStructure('SimpleTextInputEx', TEXT_INPUT_EX);
  guest.memory.writeU64(output + MODE_POINTER, guest.part(Screen).mode);
  for (const protocol of [input, inputEx]) guest.memory.writeU64(protocol + WAIT_FOR_KEY, guest.part(Clock).keyEvent);
  const handle = guest.addHandle({
    [GUIDS.textOutput]: output,
    [GUIDS.textInput]: input,
    [GUIDS.textInputEx]: inputEx,
  });
  return { handle, input, output };
}
