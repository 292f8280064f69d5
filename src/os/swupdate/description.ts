// sw-description: finding the part that applies to a board and a selection, and following its links.
import { FormatError, tryParse } from '../../base/errors.js';
import type { ConfigGroup, ConfigValue } from '../../formats/libconfig.js';

const MOST_LINKS = 10;

export interface Selection {
  /** `set,mode`, as for `swupdate -e`. */
  readonly select?: string | undefined;
  readonly board?: string | undefined;
}

interface Node {
  readonly value: ConfigValue;
  readonly path: readonly string[];
}

export const textOf = (group: ConfigGroup | undefined, key: string): string | undefined => {
  const value = group?.get(key);
  return typeof value === 'object' ? undefined : value?.toString();
};

export const groupOf = (value: ConfigValue | undefined): ConfigGroup | undefined =>
  value instanceof Map ? value : undefined;

/** `#./a/b` and `#./../a` count from the parent of the node that links, and any other link from the top. */
function linkTarget({ path }: Node, link: string): string[] {
  if (!link.startsWith('#')) throw new FormatError(`the link "${link}" does not start with #`);
  const target = /^#\/*\.\.?(\/|$)/.test(link) ? path.slice(0, -1) : [];
  for (const name of link.slice(1).split('/')) {
    if (name === '..') target.pop();
    else if (name !== '.' && name !== '') target.push(name);
  }
  return target;
}

export class Description {
  constructor(
    private readonly root: ConfigGroup,
    private readonly selection: Selection,
  ) {}

  /** The most specific setting of this name. */
  find(field: string): ConfigValue | undefined {
    return this.findNode(field)?.value;
  }

  /** The entries of a list such as `images`, with those of the lists that it links to. */
  entries(field: string): ConfigGroup[] {
    const node = this.findNode(field);
    return node ? this.expand(node, MOST_LINKS) : [];
  }

  /** Every `set,mode` that has something to install. */
  selections(): string[] {
    const children = (path: string[]): string[] => {
      const node = tryParse(() => this.at(path, MOST_LINKS));
      return node instanceof FormatError ? [] : [...(groupOf(node?.value)?.keys() ?? [])];
    };
    const base = ['software', ...(this.selection.board ? [this.selection.board] : [])];
    return children(base).flatMap((set) =>
      children([...base, set])
        .filter((mode) => children([...base, set, mode]).some((key) => key === 'images' || key === 'files'))
        .map((mode) => `${set},${mode}`),
    );
  }

  private findNode(field: string): Node | undefined {
    const board = this.selection.board ? [this.selection.board] : [];
    const selected = this.selection.select?.split(',').map((name) => name.trim()) ?? [];
    for (const scope of [[...board, ...selected], selected.length > 0 ? selected : board, board, []]) {
      const node = this.at(['software', ...scope, field], MOST_LINKS);
      if (node) return node;
    }
    return undefined;
  }

  private at(path: readonly string[], linksLeft: number): Node | undefined {
    let node: Node | undefined = { value: this.root, path: [] };
    for (const name of path) {
      const value: ConfigValue | undefined = groupOf(node.value)?.get(name);
      if (value === undefined) return undefined;
      node = { value, path: [...node.path, name] };
      const link = textOf(groupOf(value), 'ref');
      if (link) node = this.follow(node, link, linksLeft);
    }
    return node;
  }

  private follow(from: Node, link: string, linksLeft: number): Node {
    if (linksLeft === 0) throw new FormatError(`the link "${link}" leads in a circle`);
    const target = this.at(linkTarget(from, link), linksLeft - 1);
    if (!target) throw new FormatError(`the link "${link}" leads nowhere`);
    return target;
  }

  private expand(node: Node, linksLeft: number): ConfigGroup[] {
    const items = Array.isArray(node.value) ? node.value : [node.value];
    return items.flatMap((item) => {
      const entry = groupOf(item);
      if (!entry) throw new FormatError(`${node.path.join('.')} must be a list of groups`);
      const link = textOf(entry, 'ref');
      return link ? this.expand(this.follow(node, link, linksLeft), linksLeft - 1) : [entry];
    });
  }
}
