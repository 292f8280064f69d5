import { describe, expect, it } from 'vitest';
import {
  caseDevice,
  caseDisks,
  expectRecordedEntries,
  expectRecordedRename,
  ownPrograms,
  RENAME_TRACES,
  SYSTEMD_BOOT_CASES,
} from '../../support/systemd-boot.js';

const byName = (cases) => cases.map((testCase) => [testCase.name, testCase]);

describe('the port boots as the real systemd-boot did', () => {
  it('in all 62 recorded cases', () => expect(SYSTEMD_BOOT_CASES).toHaveLength(62));

  it.each(byName(SYSTEMD_BOOT_CASES))('%s', async (_name, testCase) => {
    expectRecordedEntries(testCase, await caseDevice(testCase, caseDisks(testCase, ownPrograms(testCase.loader))));
  });
});

describe("a rename makes OVMF's writes, and each cut boots what it did there", () => {
  it.each(byName(RENAME_TRACES))('%s', async (_name, trace) => {
    // The files are as long as those of the recording, so that the directories lie in the same sectors.
    const programs = ownPrograms();
    const padded = (name, size) => (given) => Buffer.concat([programs[name](given)], size);
    const sized = {
      loader: padded('loader', 140_891),
      kernel: padded('kernel', trace.kernelBytes),
      unifiedImage: padded('unifiedImage', 301 * 512),
    };
    // Each of our two FAT32 tables, which start at sector 32, has 576 sectors, and each of mkfs.fat's has 567.
    const asRecorded = (sector) => sector - 9 * [32 + 576, 32 + 2 * 576].filter((end) => sector >= end).length;
    // mtools stores this name in one slot, which we do only in upper case.
    const sameSlots = JSON.parse(JSON.stringify(trace).replace('Linux/os_1.efi', 'Linux/OS_1.EFI'));
    const device = await caseDevice(trace, caseDisks(sameSlots, sized));
    expectRecordedRename(trace, device, trace.name.startsWith('fat32') ? asRecorded : undefined);
  });
});
