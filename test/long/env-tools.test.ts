import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { envFile } from '../support/conformance.js';
import { deviceAfter, twoSlots } from '../support/devices.js';
import { scratch } from '../support/files.js';

async function withImage(files) {
  const folder = scratch(files);
  (await deviceAfter(twoSlots([{ size: '9MiB' }, { size: '9MiB', env: { ustate: 'TESTING' } }]))).saveImage(
    folder.path("it's.img"),
  );
  return { ...folder, bytes: () => readFileSync(folder.path("it's.img")) };
}

it('setenv changes only the sectors that differ, and nothing if it fails', async () => {
  const { ebgsim, bytes } = await withImage();
  const before = bytes();
  const changedSectors = () => {
    const now = bytes();
    return Array.from({ length: now.length / 512 }, (_, index) => index * 512).filter(
      (at) => now.compare(before, at, at + 512, at, at + 512) !== 0,
    ).length;
  };
  expect(
    ["setenv --image it's.img -c -s BOGUS", "setenv --image it's.img -z", "printenv --image it's.img"].map(
      (line) => ebgsim(line).status,
    ),
  ).toEqual([1, 64, 0]);
  expect(changedSectors()).toBe(0);
  expect(ebgsim("setenv -c --image=it's.img").stdout).toBe('Environment update was successful.\n');
  expect(changedSectors()).toBe(2);
});

it("a tool's value may look like one of our options", async () => {
  const { ebgsim } = await withImage();
  ebgsim("setenv -ua --image --image it's.img --rev=7");
  expect(ebgsim("printenv --image it's.img -cr -o kernelargs,revision").stdout).toBe(
    'REVISION=7\nKERNELARGS=--image\n',
  );
});

it('-f works on a file or a directory, from blank unless -P is given', () => {
  const { ebgsim, path } = scratch();
  expect(ebgsim('setenv -f . -r1 -k K').stdout).toBe('Output written to ./BGENV.DAT.\n');
  ebgsim('setenv -Pf BGENV.DAT -x a=b');
  expect(readFileSync(path('BGENV.DAT')).equals(envFile({ kernel: 'K', revision: 1, user: { a: 'b' } }))).toBe(true);
  ebgsim('setenv -f BGENV.DAT -w 5');
  expect(readFileSync(path('BGENV.DAT')).equals(envFile({ watchdog: 5 }))).toBe(true);
});

it("without an image or a file, the host's disks are not touched", () => {
  expect(scratch().ebgsim('setenv -c')).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('give --image FILE'),
  });
});

it('exec runs an unchanged confirm script on an image, and passes on its exit status', async () => {
  const script = 'eval "$(bg_printenv -c -r -o ustate)"\n[ "$USTATE" = 2 ] || exit 7\nbg_setenv --confirm\n';
  const { ebgsim } = await withImage({ 'confirm.sh': script });
  const exec = () => ebgsim("exec --image it's.img -- sh -e confirm.sh").status;
  expect([exec(), exec()]).toEqual([0, 7]);
  expect(ebgsim("exec --image it's.img -- no-such-program")).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('no-such-program: cannot run'),
  });
});
