// The one variable of systemd's Boot Loader Interface that EFI Boot Guard and the kernel stubs set.
import { utf16 } from '../base/text.js';
import type { BootServices } from '../firmware/boot-services.js';
import type { Status } from '../firmware/status.js';

export const PART_UUID_VARIABLE = ['LoaderDevicePartUUID', '4A67B082-0A4C-41CF-B6C7-440B29BB8C4F'] as const;

/** An earlier stage's value stays. */
export function setPartUuid(services: BootServices, uuid: string): Status {
  if (services.getVariable(...PART_UUID_VARIABLE)) return 'EFI_SUCCESS';
  return services.setVolatileVariable(...PART_UUID_VARIABLE, utf16(uuid));
}
