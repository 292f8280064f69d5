// The options that several commands have, other than those of the device.
import { Option } from 'commander';
import { type Parse, parseNamed, parseShard } from './flags.js';

export const valued = <T>(flags: string, help: string, parse: Parse<T>): Option =>
  new Option(flags, help).argParser((text) => parseNamed(flags.split(' ')[0] as string, parse, text));

export const json = new Option('--json', 'print one JSON document and nothing else');
export const reports = [
  json,
  new Option('--junit <FILE>', 'write a JUnit report'),
  new Option('--html <FILE>', 'write a self-contained HTML report'),
];
export const shard = valued('--shard <I/N>', 'do the Ith of N parts of the work', parseShard);
export const strict = new Option('--strict', 'exit with 1 if anything had to be assumed');
