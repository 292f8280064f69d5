// systemd's Boot Loader Interface: the variables through which a loader and the system that it starts talk.
import { fromUtf16, utf16 } from '../base/text.js';
import type { BootServices } from '../firmware/boot-services.js';
import type { Status } from '../firmware/status.js';

export const LOADER_GUID = '4A67B082-0A4C-41CF-B6C7-440B29BB8C4F';
/** The one that EFI Boot Guard and the kernel stubs set too. */
export const PART_UUID_VARIABLE = ['LoaderDevicePartUUID', LOADER_GUID] as const;

/** The variables hold UTF-16 that ends in a NUL. */
export const encodeLoaderText = (text: string): Buffer => utf16(`${text}\0`);
export const decodeLoaderText = (data: Buffer | undefined): string | undefined =>
  data && data.length % 2 === 0 ? fromUtf16(data) : undefined;

/** An earlier stage's value stays. */
export function setPartUuid(services: BootServices, uuid: string): Status {
  if (services.getVariable(...PART_UUID_VARIABLE)) return 'EFI_SUCCESS';
  return services.setVolatileVariable(...PART_UUID_VARIABLE, utf16(uuid));
}
