// The names by which people know a partition.
import { ContentCache } from '../base/cache.js';
import { fromUtf16 } from '../base/text.js';
import type { FatVolume } from './fat/volume.js';
import type { Place } from './partition-table.js';

const CUSTOM_LABEL_BYTES = 62;
const customLabels = new ContentCache<string>();

/** The first 31 UTF-16 units of the file EFILABEL, whatever they are. */
export function customLabel(volume: FatVolume): string | undefined {
  const file = volume.find(['EFILABEL']);
  if (!file) return undefined;
  const { data } = volume.read(file, CUSTOM_LABEL_BYTES);
  return customLabels.get(data.key, () => fromUtf16(data.read()));
}

/** Best first: a readable EFILABEL, the FAT label, the GPT name, the number. */
export function namesOf(
  { partition }: Place,
  volume: FatVolume | undefined,
  custom = volume && customLabel(volume),
): string[] {
  const readable = custom && /^[\w.-]+$/.test(custom) ? custom : '';
  return [readable, volume?.label ?? '', partition?.name ?? '', `p${partition?.number ?? 0}`].filter(
    (name) => name !== '',
  );
}

export const nameOf = (place: Place, volume: FatVolume | undefined): string => namesOf(place, volume)[0] as string;
