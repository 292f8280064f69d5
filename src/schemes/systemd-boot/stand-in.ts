import { Bytes } from '../../base/bytes.js';
import { probeSection } from '../../bootloader/stand-ins.js';
import { type Arch, buildPe } from '../../formats/pe.js';

const text = (value: string): Bytes => Bytes.of(Buffer.from(`${value}\0`));

/** A file that we recognise as this version of systemd-boot. It does not do the loader's work on real firmware. */
export const standInSystemdBoot = (arch: Arch, version: string): Bytes =>
  buildPe(arch, [
    probeSection(arch),
    ['.sdmagic', text(`#### LoaderInfo: systemd-boot ${version} ####`)],
    ['.standin', text('Stand-in for systemd-boot')],
  ]);
