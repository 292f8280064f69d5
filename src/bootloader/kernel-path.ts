export interface Labelled {
  readonly label: string;
  readonly customLabel: string | undefined;
}

export function parseKernelPath(kernel: string): { kind: 'L' | 'C'; label: string; path: string } | undefined {
  const [, kind, label = '', path = ''] = /^([LC]):([^:]+):(.*)$/s.exec(kernel) ?? [];
  return kind ? { kind: kind as 'L' | 'C', label, path } : undefined;
}

/** Every volume whose label starts with the one in `kernel`. The loader takes the first. */
export function matchingVolumes<V extends Labelled>(kernel: string, volumes: readonly V[]): V[] {
  const wanted = parseKernelPath(kernel);
  return wanted
    ? volumes.filter((volume) => (wanted.kind === 'L' ? volume.label : volume.customLabel)?.startsWith(wanted.label))
    : [];
}

/** With no prefix, or no volume that matches it, the whole string is a path on the loader's own volume. */
export function resolveKernelPath<V extends Labelled>(
  kernel: string,
  volumes: readonly V[],
  own: V,
): { volume: V; path: string } {
  const [volume] = matchingVolumes(kernel, volumes);
  return volume ? { volume, path: parseKernelPath(kernel)?.path ?? '' } : { volume: own, path: kernel };
}
