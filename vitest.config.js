import { defineConfig } from 'vitest/config';

// A time-out only ends a test that hangs: none depends on speed. Files share a process, since loading the source anew
// for each takes longer than most of them run.
const shared = { testTimeout: 1_200_000, hookTimeout: 1_200_000, isolate: false };

export default defineConfig({
  test: {
    globalSetup: 'test/support/temporary-folder.ts',
    maxWorkers: '100%',
    projects: [
      { test: { ...shared, name: 'unit', include: ['test/**/*.test.ts'], exclude: ['test/{interop,long}/**'] } },
      { test: { ...shared, name: 'long', include: ['test/long/**/*.test.ts'] } },
      { test: { ...shared, name: 'interop', include: ['test/interop/**/*.test.ts'] } },
    ],
  },
});
