// isar-cip-core's roundrobin handler, which picks the slot after the current one. Its source was not to be had: the
// rules are those of cip's descriptions and of the handler's configuration files.
import { NotModelledError } from '../../base/errors.js';
import { customLabel } from '../../disk/labels.js';
import { type Place, samePlace } from '../../disk/partition-table.js';
import { rootParameter } from '../systems/command-line.js';
import { CommandFailure } from '../tools/command.js';
import type { DescriptionEntry } from './entry.js';
import { type HandlerContext, type Job, noSlotFor, runHandler } from './handlers.js';
import { lookUpBareName, openDevice } from './targets.js';
import type { BootEnv, Placement, ReadEnv } from './update.js';

const CONFIG_FILE = '/etc/swupdate.handler.ini';
const PROPERTIES = ['subtype', 'chainhandler', 'configfilecheck'];

/** In a plain list, the device is its own key. */
interface Slot {
  readonly key: string;
  readonly device: string;
}

/** What the configuration says for one subtype. */
interface Rules {
  readonly chainhandler: string | undefined;
  /** The env's variable that names the current slot. Without one, the running root does. */
  readonly variable: string | undefined;
  bootenv(next: Slot, index: number, place: Place): BootEnv;
}

const assignmentsIn = (text: string): Map<string, string> =>
  new Map(
    Array.from(
      text.matchAll(/^[ \t]*([\w.-]+)[ \t]*=[ \t]*(["']?)(.*?)\2[ \t\r]*$/gm),
      ([, key = '', , value = '']) => [key, value],
    ),
  );

const withoutRoot = (commandLine: string): string => commandLine.replace(/(^|\s+)root=\S+/g, '').trim();

function configuredRules(config: string, subtype: string, { running }: HandlerContext): Rules {
  const section = (name: string): Map<string, string> =>
    assignmentsIn(config.split(/^(?=\[)/m).find((part) => part.startsWith(`[${name}]`)) ?? '');
  const selector = section(`${subtype}.selector`);
  const [, source] = /^(bootenv|cmdline|getroot)_rr(map)?$/.exec(selector.get('method') ?? '') ?? [];
  if (!source || (source === 'cmdline' && selector.get('key') !== 'root'))
    throw new NotModelledError(`${CONFIG_FILE} has no selector for the subtype "${subtype}" that is modelled`);
  return {
    chainhandler: section(subtype).get('chainhandler'),
    variable: source === 'bootenv' ? selector.get('key') : undefined,
    bootenv({ device }, index) {
      const values = new Map([
        ['rrtarget', device],
        ['rrindex', String(index)],
        ['cmdline_root', withoutRoot(running.commandLine)],
      ]);
      const expand = (all: string, name: string): string => {
        if (!values.has(name)) throw new NotModelledError(`${all} in ${CONFIG_FILE} is not modelled`);
        return values.get(name) as string;
      };
      return [...section(`${subtype}.bootenv`)].map(([key, text]) => [
        key,
        text.replace(/\$\{(\w+)\}/g, expand).trim(),
      ]);
    },
  };
}

/** The configuration that cip ships beside a description of this shape. */
function usualRules(
  slots: readonly Slot[],
  subtype: string,
  { path }: DescriptionEntry,
  context: HandlerContext,
): Rules {
  const byKernel = slots.some(({ key, device }) => key !== device && /[:\\.]/.test(key));
  const { commandLine } = context.running;
  return {
    chainhandler: undefined,
    variable: byKernel ? 'kernelfile' : undefined,
    bootenv({ key, device }, index, place) {
      if (byKernel) return [['kernelfile', key]];
      const volume = context.linux.volume(place);
      if (subtype === 'kernel')
        return [['kernelfile', `C:${(volume && customLabel(volume)) ?? `BOOT${index}`}:${path.replace(/^\//, '')}`]];
      if (subtype !== 'image' || !rootParameter(commandLine)) return [];
      const isUuid = place.partition?.uuid === device.toUpperCase();
      const root = isUuid ? `PARTUUID=${device}` : device.replace(/^(?!\/)/, '/dev/');
      return [['kernelparams', `root=${root} ${withoutRoot(commandLine)}`.trim()]];
    },
  };
}

/** `FILE@match@KEY=VALUE`, or `not_match`. */
function checkConfigFile({ filename, properties }: DescriptionEntry, context: HandlerContext): void {
  const check = properties.configfilecheck;
  if (check === undefined) return;
  const [, path, relation, key = '', value] = /^([^@]+)@(match|not_match)@([^=]+)=(.*)$/.exec(check) ?? [];
  const file = path === undefined ? undefined : context.running.root?.readFile(path);
  if (!file) {
    context.assume({
      code: 'configfilecheck-skipped',
      message: `The configfilecheck of ${filename} is taken to pass: ${path ? `${path} cannot be read in the running root` : 'its form is unknown'}.`,
      fix: 'Write it as FILE@match@KEY=VALUE or with not_match, and use an image whose root has that file.',
    });
    return;
  }
  const found = assignmentsIn(file.toString()).get(key);
  if ((found === value) !== (relation === 'match'))
    throw new CommandFailure(
      `configfilecheck refuses ${filename}: the running system's ${key} is ${found ?? 'not set'}`,
    );
}

function currentSlot(slots: readonly Slot[], { variable }: Rules, context: HandlerContext, readEnv: ReadEnv): number {
  const keys = slots.map(({ key }) => key);
  if (variable !== undefined) {
    const value = readEnv(variable);
    if (!keys.includes(value)) throw noSlotFor(value, keys);
    return keys.indexOf(value);
  }
  const { rootPlace } = context.running;
  if (!rootPlace) throw new NotModelledError('the roundrobin handler goes by the running root, which is not known');
  const index = keys
    .map((key) => lookUpBareName(context, key))
    .findIndex((place) => place && samePlace(place, rootPlace));
  if (index >= 0) return index;
  const name = context.linux.nameOf(rootPlace);
  throw new CommandFailure(`the running root ${name} is none of ${keys.join(', ')}, so there is no next slot`);
}

/** The payload's slot comes from the current kernelfile or root, whatever the revisions say. */
export function roundrobin(job: Job, context: HandlerContext, readEnv: ReadEnv): Placement | undefined {
  const { entry } = job;
  const { filename, properties } = entry;
  const slots = entry.device.split(',').map((item): Slot => {
    const [key = '', device = key] = item.split('->').map((side) => side.trim());
    return { key, device };
  });
  const subtype = properties.subtype ?? (entry.path ? 'kernel' : 'image');
  const config = context.realRoot?.readFile(CONFIG_FILE)?.toString();
  const rules = config ? configuredRules(config, subtype, context) : usualRules(slots, subtype, entry, context);
  checkConfigFile(entry, context);
  const current = currentSlot(slots, rules, context, readEnv);
  const index = (current + 1) % slots.length;
  const next = slots[index] as Slot;
  const open = (device = ''): Place => openDevice(context, device, filename, lookUpBareName);
  const target = open(next.device);
  const type = properties.chainhandler ?? rules.chainhandler ?? (subtype === 'image' ? 'raw' : 'rawfile');
  const bases = properties.rdiffbase?.split(',');
  const base = type.startsWith('rdiff') ? open(bases?.[index]?.trim() ?? slots[current]?.device) : undefined;
  const placement = runHandler(type, { ...job, target, base }, context, PROPERTIES);
  return placement && { ...placement, bootenv: rules.bootenv(next, index, target) };
}
