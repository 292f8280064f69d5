// A bundle whose root image unpacks to 1 GiB, and a scenario that installs it.
import { execSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { seededBytes } from '../dist/base/checksums.js';

const DESCRIPTION = `software = {
  version = "2";
  images: ({ filename = "root.gz"; device = "/dev/sda5"; compressed = "zlib"; });
};
`;
const SCENARIO = `device: { layout: isar-cip-core }
steps:
  - power-on
  - install: update.swu
  - expect: { update-state: INSTALLED }
`;

export function makeBundle(folder) {
  // A MiB that is a tenth noise, and has no zeros that a sparse file could leave out.
  writeFileSync(
    join(folder, 'block'),
    Buffer.concat([seededBytes('root', 100 << 10), Buffer.alloc(924 << 10, 'root')]),
  );
  writeFileSync(join(folder, 'sw-description'), DESCRIPTION);
  writeFileSync(join(folder, 'bundle.yaml'), SCENARIO);
  const pack = 'for i in $(seq 1024); do cat block; done | gzip -1 > root.gz';
  execSync(`${pack} && printf 'sw-description\\nroot.gz\\n' | cpio --quiet -o -H crc > update.swu`, { cwd: folder });
  return { scenario: join(folder, 'bundle.yaml'), root: join(folder, 'root.gz') };
}
