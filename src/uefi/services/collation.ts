// The Unicode collation protocol for English: UEFI 2.10 section 21.1. gnu-efi compares names through it.
import { utf16 } from '../../base/text.js';
import { GLOBAL_VARIABLE, STORED } from '../../firmware/variables.js';
import type { Guest, Service, StructureFields } from '../guest.js';
import { GUIDS } from '../guids.js';

const SUPPORTED_LANGUAGES = 48;

const upper = (text: string): string => text.replace(/[a-zà-öø-þ]/g, (letter) => letter.toUpperCase());
const lower = (text: string): string => text.replace(/[A-ZÀ-ÖØ-Þ]/g, (letter) => letter.toLowerCase());

const conversion =
  (convert: (text: string) => string): Service =>
  (guest, cpu) =>
    guest.memory.write(cpu.argument(1), utf16(convert(guest.stringAt(cpu.argument(1)))));

const COLLATION: StructureFields = {
  StriColl(guest, cpu) {
    const [a, b] = [upper(guest.stringAt(cpu.argument(1))), upper(guest.stringAt(cpu.argument(2)))];
    return a === b ? 0 : a > b ? 1 : BigInt.asUintN(64, -1n);
  },
  MetaiMatch: null,
  StrLwr: conversion(lower),
  StrUpr: conversion(upper),
  FatToStr: null,
  StrToFat: null,
  SupportedLanguages: 0,
};

/** Only EDK II still has the protocol's first version, and the variable `Lang` by which programs choose it. */
export function connectCollation(guest: Guest): void {
  const protocolFor = (language: string): number => {
    const protocol = guest.placeStructure('UnicodeCollation', COLLATION);
    guest.memory.writeU64(protocol + SUPPORTED_LANGUAGES, guest.place(Buffer.from(`${language}\0`)));
    return protocol;
  };
  guest.addHandle({
    [GUIDS.collation2]: protocolFor('en'),
    ...(guest.machine.family === 'edk2' && { [GUIDS.collation]: protocolFor('eng') }),
  });
}

export const languageVariable = (guest: Guest, name: string, guid: string) =>
  name === 'Lang' && guid === GLOBAL_VARIABLE && guest.machine.family === 'edk2'
    ? { attributes: STORED, data: Buffer.from('eng\0') }
    : undefined;
