// sw-description: finding the part that applies to a board and a selection, and following its links.
import { NotModelledError } from '../../base/errors.js';
import { LIMITS } from '../../base/limits.js';
import type { ConfigGroup, ConfigValue } from '../../formats/libconfig.js';
import { CommandFailure } from '../tools/command.js';
import { CRASHED } from './update.js';
import { DEFAULT_VERSION, has, type SwUpdateVersion } from './versions.js';

const MOST_LINKS = 8;
const INSTALLED_SECTIONS = ['images', 'files', 'scripts', 'bootenv', 'uboot'];

export interface Scope {
  /** `set,mode`, as for `swupdate -e`. */
  readonly select?: string | undefined;
  readonly board?: string | undefined;
}

interface Node {
  readonly value: ConfigValue;
  readonly path: readonly string[];
}

export const groupOf = (value: ConfigValue | undefined): ConfigGroup | undefined =>
  value instanceof Map ? value : undefined;

/** Anything but a string counts as absent. */
export const textOf = (group: ConfigGroup | undefined, key: string): string | undefined => {
  const value = group?.get(key);
  return typeof value === 'string' ? value : undefined;
};

/** `#./a/b` and `#./../a` count from the parent of the node that links, and any other link from the top. */
function linkTarget(from: readonly string[], link: string): readonly string[] | undefined {
  const names = link.slice(1).split('/').filter(Boolean);
  if (!link.startsWith('#') || link.length < 3 || names.length === 0) return undefined;
  const walked = names[0] === '.' || names[0] === '..' ? from.slice(0, -1) : [];
  // Only a name moves the target, so `..` at the end does nothing.
  let target = from;
  for (const name of names) {
    if (name === '..' && walked.pop() === undefined) return undefined;
    if (name === '..' || name === '.') continue;
    walked.push(name);
    target = [...walked];
  }
  return target;
}

export class Description {
  constructor(
    private readonly root: ConfigGroup,
    private readonly scope: Scope,
    private readonly version: SwUpdateVersion = DEFAULT_VERSION,
    /** Hears of what SWUpdate passes over without a word. */
    private readonly warn: (message: string) => void = () => {},
  ) {}

  /** The most specific setting of this name. */
  find(field: string): ConfigValue | undefined {
    return this.findNode(field)?.value;
  }

  /** The groups in which settings are looked for, the most specific first. */
  groups(): ConfigGroup[] {
    return this.scopes().flatMap((path) => groupOf(this.resolve(path)?.value) ?? []);
  }

  /** The members of a list. SWUpdate takes a group for one too. */
  members(value: ConfigValue | undefined): ConfigValue[] {
    if (Array.isArray(value)) return value;
    return [...(groupOf(value)?.values() ?? [])].slice(0, has(this.version, 'groupIsOneEntry') ? 1 : undefined);
  }

  /** The entries of a list such as `images`, with those of the lists that it links to. Any but a group is empty. */
  entries(field: string): ConfigGroup[] {
    const found: ConfigGroup[] = [];
    let visited = 0;
    const expand = ({ value, path }: Node, within: readonly ConfigValue[]): void => {
      if (within.includes(value))
        throw new CommandFailure(`the links in ${field} lead in a circle, on which SWUpdate crashes`, CRASHED);
      if (!Array.isArray(value)) this.warn(`${path.join('.')} should be a list: ( { ... }, { ... } ).`);
      for (const member of this.members(value)) {
        if (++visited > LIMITS.descriptionEntries || within.length > LIMITS.nesting)
          throw new NotModelledError(`${field} is beyond the limit of ${LIMITS.descriptionEntries} entries`);
        const link = textOf(groupOf(member), 'ref');
        if (link === undefined) {
          found.push(groupOf(member) ?? new Map());
          continue;
        }
        const target = linkTarget(path, link);
        if (!target) throw new CommandFailure(`the link "${link}" is malformed: it should look like "#./name"`);
        const linked = this.resolve(target, link);
        if (linked) expand(linked, [...within, value]);
      }
    };
    const node = this.findNode(field);
    if (node) expand(node, []);
    return found;
  }

  /** Every `set,mode` that has something of its own to install on this board. */
  selections(): string[] {
    const bases = [...(this.scope.board ? [['software', this.scope.board]] : []), ['software']];
    const found = bases.flatMap((base) =>
      this.namesIn(this.lookUp(base)).flatMap((set) =>
        this.namesIn(this.lookUp([...base, set]))
          .filter((mode) => this.installs([...base, set, mode]))
          .map((mode) => `${set},${mode}`),
      ),
    );
    return [...new Set(found)];
  }

  /** The names under `software` that are shaped like a board's section. */
  boards(): string[] {
    return this.namesIn(this.lookUp(['software'])).filter((board) => {
      const path = ['software', board];
      const sets = this.namesIn(this.lookUp(path));
      const hasModes = (set: string): boolean =>
        this.namesIn(this.lookUp([...path, set])).some((mode) => this.installs([...path, set, mode]));
      return this.installs(path) || sets.some(hasModes);
    });
  }

  private namesIn(value: ConfigValue | undefined): string[] {
    return [...(groupOf(value) ?? [])].filter(([, child]) => child instanceof Map).map(([name]) => name);
  }

  private installs(path: readonly string[]): boolean {
    const group = groupOf(new Description(this.root, {}).resolve(path)?.value);
    return INSTALLED_SECTIONS.some((section) => group?.has(section));
  }

  private scopes(): string[][] {
    const board = this.scope.board ? [this.scope.board] : [];
    const selected = this.scope.select?.split(/,(.*)/s, 2) ?? [];
    const scopes = [[...board, ...selected], selected, board, []].map((scope) => ['software', ...scope]);
    return [...new Map(scopes.reverse().map((scope) => [scope.join(), scope])).values()].reverse();
  }

  private findNode(field: string): Node | undefined {
    for (const scope of this.scopes()) {
      const group = this.resolve(scope);
      const node = group && this.resolve([...group.path, field]);
      if (node) return node;
    }
    return undefined;
  }

  /** Links on the way are not followed. */
  private lookUp(path: readonly string[]): ConfigValue | undefined {
    let value: ConfigValue | undefined = this.root;
    for (const name of path.flatMap((part) => part.split(/[.:/]/)).filter(Boolean)) {
      const link = textOf(groupOf(value), 'ref');
      value = groupOf(value)?.get(name);
      if (link !== undefined && value === undefined)
        this.warn(
          `The link "${link}" is not followed on the way to ${path.join('.')}: only a path's end can be a link.`,
        );
    }
    return value;
  }

  private resolve(start: readonly string[], firstLink?: string): Node | undefined {
    let [path, link]: [readonly string[] | undefined, string | undefined] = [start, firstLink];
    for (let followed = 0; followed <= MOST_LINKS; followed++) {
      const value: ConfigValue | undefined = path && this.lookUp(path);
      if (!path || value === undefined) {
        if (link !== undefined) this.warn(`The link "${link}" leads nowhere, and is ignored.`);
        return undefined;
      }
      link = textOf(groupOf(value), 'ref');
      if (link === undefined) return { value, path };
      path = linkTarget(path, link);
    }
    this.warn(`The link "${link}" leads in a circle, or through more than ${MOST_LINKS} links, and is ignored.`);
    return undefined;
  }
}
