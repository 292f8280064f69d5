import { Option } from 'commander';
import { LIMITS } from '../base/limits.js';
import { wholeNumber } from './flags.js';
import { reports, shard, strict, valued } from './options.js';

const DEFAULT_SAMPLES = 100;

export const exploreOptions = [
  valued('--cuts <N>', 'also cut during the recovery, up to N cuts in all (default: 1)', wholeNumber(1, LIMITS.cuts)),
  valued('--depth <N>', 'try every order of up to N events, in place of the usual ones', wholeNumber(1, LIMITS.depth)),
  new Option('--known <FILE>', 'findings that do not fail the search'),
  new Option('--write-known <FILE>', "accept today's findings, and write them there for --known"),
  new Option('--out <DIR>', 'write a scenario and a disk image for each finding'),
  valued('--torn [N]', 'also try N torn sectors in each step', wholeNumber(0, 100_000)).preset(String(DEFAULT_SAMPLES)),
  valued('--reorder [N]', 'also try N reorderings of unflushed writes in each step', wholeNumber(0, 100_000)).preset(
    String(DEFAULT_SAMPLES),
  ),
  valued('--seed <N>', 'for --torn and --reorder (default: 1)', wholeNumber(0, 2 ** 32)),
  valued('--jobs <N>', 'threads (default: one for each core)', wholeNumber(1, 1024)),
  new Option('--no-merge', 'simulate every cut by itself'),
  shard,
  strict,
  ...reports,
];
