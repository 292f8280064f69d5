import { expect, it } from 'vitest';
import { inspect } from '../../src/analysis/inspect/inspect.js';
import { assemble } from '../../src/scenario/assembly/assemble.js';
import { CIP, deviceAfter } from '../support/devices.js';
import { scratch } from '../support/files.js';

/** From the image alone, as a device comes back from the field. */
async function inspectAfter(options, ...steps) {
  const hostPath = scratch().path('returned.img');
  (await deviceAfter({ ...CIP, ...options }, 'power-on', ...steps)).saveImage(hostPath);
  return inspect((await assemble({ image: { hostPath } }, {}, true)).spec);
}
const ROLLBACK = [{ install: 'v2' }, 'reboot', 'power-cycle'];

it.each([
  [/^Nothing points/, {}, []],
  [/^Nothing points/, {}, [{ install: 'v2' }, 'reboot', 'confirm']],
  [/installed in BOOT1, and has not been booted/, {}, [{ install: 'v2' }]],
  [/BOOT1 was on trial/, {}, [{ install: 'v2' }, 'reboot']],
  [/^A trial was rolled back: the update in BOOT1/, {}, ROLLBACK],
  [/rolled back, and that was acknowledged/, {}, [...ROLLBACK, 'acknowledge']],
  [/BOOT0 is empty: the power was most likely cut/, {}, [{ confirm: null, 'cut-after': 100 }]],
  [/BOOT1 has a bad CRC/, {}, [{ install: 'v2' }, { reboot: null, 'cut-after': 300 }]],
  [/interrupted: the root in systemb is half written/, {}, [{ install: 'v2', 'cut-after': 1000 }]],
  [
    /interrupted: the env in BOOT1 is still marked/,
    { swupdate: '2022.05' },
    [{ install: { system: 'v2', fault: 'killed' } }, { expect: { exit: 137 } }],
  ],
  [
    /interrupted: the kernel C:BOOT1:linux.efi is half written/,
    {},
    [{ damage: { file: 'BOOT1/linux.efi', truncate: 0 } }],
  ],
])('inspect says %s', async (sentence, options, steps) => {
  expect((await inspectAfter(options, ...steps)).diagnosis).toMatch(sentence);
});

it('inspect shows user variables', async () => {
  const { envs } = await inspectAfter({}, { run: 'bg_setenv -x site=Köln -x tries=2' });
  expect(envs.map(({ user }) => user)).toEqual([{ site: 'Köln', tries: '2' }, {}]);
});
