// U-Boot's environment, and the memory that the commands at its prompt use. They are kept among the UEFI variables, so
// that snapshots, resets and power cuts treat them alike, and without access attributes, so that no program sees them.
import type { Platform } from './platform.js';
import { NON_VOLATILE } from './variables.js';

/** In place of a GUID, so that nobody else can name them. */
const PRIVATE = 'U-Boot';
const SAVED = 'uboot.env';
const CURRENT = 'environment';
const WORKING_TREE = 'working tree';
/** Near the top of memory, where U-Boot moves it. */
const CONTROL_TREE_ADDRESS = 0x7edb_0000;

type Environment = ReadonlyMap<string, string>;

/** The addresses that boards usually name. */
export const STOCK_ENVIRONMENT: Environment = new Map(
  Object.entries({
    fdtcontroladdr: CONTROL_TREE_ADDRESS.toString(16),
    loadaddr: '0x40200000',
    scriptaddr: '0x40200000',
    kernel_addr_r: '0x40400000',
    fdt_addr_r: '0x43000000',
    fdtoverlay_addr_r: '0x43800000',
    ramdisk_addr_r: '0x44000000',
  }),
);

const encode = (environment: Environment): Buffer => Buffer.from(JSON.stringify([...environment]));
const decode = (data: Buffer | undefined): Environment | undefined => data && new Map(JSON.parse(data.toString()));

export class UBootState {
  constructor(private readonly platform: Platform) {}

  /** What was last set since the reset, else what was saved, else the board's own. */
  get environment(): Environment {
    const { variables, settings } = this.platform;
    return (
      decode(variables.get(CURRENT, PRIVATE)) ?? this.saved ?? new Map([...STOCK_ENVIRONMENT, ...settings.environment])
    );
  }

  get saved(): Environment | undefined {
    return decode(this.platform.variables.get(SAVED, PRIVATE));
  }

  /** No value deletes. */
  setenv(name: string, value: string | undefined): void {
    const environment = new Map(this.environment);
    if (value === undefined) environment.delete(name);
    else environment.set(name, value);
    this.platform.variables.set(CURRENT, encode(environment), PRIVATE, 0);
  }

  saveenv(): void {
    this.platform.variables.set(SAVED, encode(this.environment), PRIVATE, NON_VOLATILE);
  }

  /** Memory is known only as the files and trees that were put at an address. */
  read(address: number): Buffer | undefined {
    const { variables, settings } = this.platform;
    return (
      variables.get(`memory ${address}`, PRIVATE) ??
      (address === CONTROL_TREE_ADDRESS ? settings.trees.control : undefined)
    );
  }

  write(address: number, data: Buffer): void {
    this.platform.variables.set(`memory ${address}`, data, PRIVATE, 0);
  }

  /** The address that `fdt addr` has chosen. */
  get workingTree(): number | undefined {
    const data = this.platform.variables.get(WORKING_TREE, PRIVATE);
    return data && Number(data.toString());
  }

  set workingTree(address: number) {
    this.platform.variables.set(WORKING_TREE, Buffer.from(String(address)), PRIVATE, 0);
  }

  /** The tree that describes the board to the firmware itself. */
  get controlTree(): Buffer | undefined {
    return this.read(CONTROL_TREE_ADDRESS);
  }
}
