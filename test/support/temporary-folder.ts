import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

/** All that the tests write lies below one folder, which goes when they end. */
export default function setup() {
  const folder = mkdtempSync(join(tmpdir(), 'ebgsim-test-'));
  process.env.EBGSIM_TEST_FOLDER = folder;
  return () => rmSync(folder, { recursive: true, force: true });
}
