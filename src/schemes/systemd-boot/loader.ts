// systemd-boot, from its start until a kernel runs or it gives up.
import { NotModelledError } from '../../base/errors.js';
import type { Board } from '../../board/board.js';
import { decodeLoaderText, encodeLoaderText, LOADER_GUID } from '../../bootloader/loader-interface.js';
import type { StubContext } from '../../bootloader/stubs.js';
import type { Exit } from '../../firmware/boot-services.js';
import type { Status } from '../../firmware/status.js';
import { BOOT_AND_RUNTIME, STORED } from '../../firmware/variables.js';
import { type AutomaticItem, automaticItems } from './automatic.js';
import { choose } from './choice.js';
import { type Config, readConfig } from './config.js';
import { type CountedName, nameAfterTry } from './counter.js';
import { type EntryScope, type LoaderEntry, listEntries } from './entries.js';
import { explainChoice, explainStart, loaderAssumptions, nameEntry } from './explain.js';
import { type Startable, startableOf, startProgram } from './start.js';
import { toEfiPath } from './text.js';
import { type Release, releaseOf, type Traits } from './versions.js';

/** In seconds. */
const MENU_WITHOUT_ENTRIES = 10;
const PAUSE_AFTER_ERROR = 3;
const PAUSE_BEFORE_REBOOT = 5;
const BOOT_WATCHDOG = 300;

/** Renames the entry's file, or says why that cannot be done. */
export const countTry = (
  { volume, file, program }: LoaderEntry,
  counter: CountedName,
  traits: Traits,
): string | undefined =>
  traits.hasUkiKey && program?.key === 'efi'
    ? 'this version does not count entries with "efi"'
    : volume.rename(file, nameAfterTry(counter))?.reason;

class Loader {
  private readonly view: EntryScope;
  private readonly config: Config;

  constructor(
    private readonly context: StubContext,
    private readonly release: Release,
  ) {
    const { image, services } = context;
    this.view = {
      own: image.volume,
      path: image.path,
      volumes: services.volumes,
      arch: services.arch,
      traits: release.traits,
    };
    context.emit(explainStart(this.view, release));
    this.config = readConfig(this.view, (name) => this.variable(name));
  }

  run(): Exit {
    const { view, config, release } = this;
    const { services, emit } = this.context;
    this.publish('LoaderInfo', `systemd-boot ${release.version}`);
    if (view.own.partitionGuid) this.publish('LoaderDevicePartUUID', view.own.partitionGuid);
    this.store('LoaderConfigTimeoutOneShot', undefined);
    this.store('LoaderEntryOneShot', undefined);

    const listing = listEntries(view);
    const automatic = automaticItems(view, config, services);
    const items = [...listing.entries, ...automatic];
    const choice = choose(items, config.patterns);
    for (const event of [...loaderAssumptions(view, release, config, automatic), ...explainChoice(listing, choice)])
      emit(event);
    if (listing.entries.length === 0) emit({ type: 'no-entries', message: 'The loader finds no entry.' });
    const { chosen } = choice;
    if (!chosen) {
      return release.traits.failsWithoutEntries
        ? this.fail('EFI_NOT_FOUND', 'it finds no entry')
        : { kind: 'returned', status: 'EFI_SUCCESS' };
    }
    this.publish('LoaderEntries', items.map(({ id }) => id).join('\0'));

    const timeout = config.timeout || (listing.entries.length === 0 && !choice.pattern ? MENU_WITHOUT_ENTRIES : 0);
    if (timeout === Number.POSITIVE_INFINITY) return this.waitInMenu('its timeout says so');
    if (timeout > 0) this.countDown(timeout);
    return 'action' in chosen ? this.takeAutomatic(chosen) : this.takeEntry(chosen);
  }

  private takeEntry(entry: LoaderEntry): Exit {
    const name = this.count(entry);
    const exit = this.start(entry.id, startableOf(entry, this.view.traits, name), nameEntry(entry));
    const { rebootOnError } = this.config;
    const reboots = rebootOnError === 'auto' ? (entry.counter?.left ?? 0) > 0 : rebootOnError;
    if (exit.kind !== 'returned' || !reboots) return exit;
    this.context.emit({
      type: 'loader-resets',
      message: `With reboot-on-error it does not exit after all, but resets the machine after ${PAUSE_BEFORE_REBOOT} s.`,
    });
    this.context.services.stall(PAUSE_BEFORE_REBOOT);
    return { kind: 'reset', cause: 'loader' };
  }

  private takeAutomatic(item: AutomaticItem): Exit {
    const { services, emit } = this.context;
    if (item.action === 'start') return this.start(item.id, { ...item, initrds: [] }, item.id);
    if (item.action === 'enrol-keys')
      throw new NotModelledError(`systemd-boot would take ${item.id}, which is not modelled`);
    const effect = {
      'firmware-setup': "resets the machine into the firmware's setup",
      reboot: 'resets the machine',
      'power-off': 'switches the machine off',
    };
    emit({ type: 'loader-resets', message: `It takes its own item ${item.id}, which ${effect[item.action]}.` });
    if (item.action === 'power-off') return { kind: 'off' };
    return (item.action === 'firmware-setup' && services.resetToSetup()) || { kind: 'reset', cause: 'loader' };
  }

  /** Uses up a try before anything is loaded. Returns the name that the file has afterwards. */
  private count(entry: LoaderEntry): string {
    const { counter, ref } = entry;
    if (!counter) return entry.name;
    const name = nameAfterTry(counter);
    const refusal = countTry(entry, counter, this.view.traits);
    if (refusal) {
      const message = `The try is not counted: ${refusal}. The entry boots all the same, and cannot be blessed.`;
      this.context.emit({ type: 'entry-not-counted', entry: ref, reason: refusal, message });
      return entry.name;
    }
    this.context.emit({
      type: 'entry-counted',
      entry: ref,
      name,
      message: `The try is counted: the file is renamed to ${name}.`,
    });
    this.publish('LoaderBootCountPath', toEfiPath(`/${entry.folder}/${name}`));
    return name;
  }

  private start(id: string, target: Startable, name: string): Exit {
    const { oneShot, savesChoice } = this.config;
    this.publish('LoaderEntrySelected', id);
    if (oneShot !== id) this.store('LoaderEntryLastBooted', savesChoice ? id : undefined);
    const exit = startProgram(this.context.services, target, this.view.traits);
    if ('part' in exit) {
      const cause = exit.part === 'program' ? '' : `: ${exit.reason}`;
      return this.fail(exit.status, `it cannot load the ${exit.part} of ${name}, and tries no other entry${cause}`);
    }
    if (exit.kind !== 'returned') return exit;
    return exit.status === 'EFI_SUCCESS'
      ? this.waitInMenu(`${name} has returned`)
      : this.fail(exit.status, `${name} does not start, and it tries no other entry`);
  }

  /** The menu keeps the firmware's boot watchdog fed. */
  private countDown(seconds: number): void {
    const { services, emit } = this.context;
    emit({ type: 'menu-counts-down', message: `The menu counts down from ${seconds} s.` });
    services.setBootWatchdog(0);
    services.stall(seconds);
    services.setBootWatchdog(BOOT_WATCHDOG);
  }

  private waitInMenu(cause: string): Exit {
    this.context.emit({ type: 'menu-waits', message: `The loader shows its menu and waits for a key: ${cause}.` });
    return { kind: 'menu' };
  }

  private fail(status: Status, reason: string): Exit {
    this.context.emit({ type: 'loader-failed', status, reason, resets: false });
    this.context.services.stall(PAUSE_AFTER_ERROR);
    return { kind: 'returned', status };
  }

  private variable(name: string): string | undefined {
    return decodeLoaderText(this.context.services.getVariable(name, LOADER_GUID));
  }

  private publish(name: string, text: string): void {
    this.context.services.setVariable(name, LOADER_GUID, BOOT_AND_RUNTIME, encodeLoaderText(text));
  }

  /** Undefined deletes. Nothing is written that is so already. */
  private store(name: string, text: string | undefined): void {
    if (this.variable(name) === text) return;
    this.context.services.setVariable(
      name,
      LOADER_GUID,
      STORED,
      text === undefined ? Buffer.alloc(0) : encodeLoaderText(text),
    );
  }
}

export const runSystemdBoot = (context: StubContext, board: Board): Exit =>
  new Loader(context, releaseOf(board, context.image.pe)).run();
