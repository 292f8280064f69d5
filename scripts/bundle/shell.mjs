// just-bash installs 95 MB, of which scripts need the interpreter and the text tools. Only those are shipped.
import assert from 'node:assert/strict';
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'esbuild';

const fitJustBash = {
  name: 'fit-just-bash',
  setup(bundler) {
    bundler.onResolve({ filter: /^(node:zlib|diff|turndown)$/ }, ({ path }) => ({ path, namespace: 'unused' }));
    bundler.onLoad({ filter: /./, namespace: 'unused' }, () => ({ contents: 'module.exports = {};' }));
    // It has no hook for a command that it does not know, so the guest wraps its interpreter and its parser.
    bundler.onLoad({ filter: /just-bash.dist.bundle.browser\.js$/ }, ({ path }) => {
      const code = readFileSync(path, 'utf8');
      const interpreter = /new ([\w$]+)\([\w$]+,[\w$]+\)\.executeScript/.exec(code)?.[1];
      const parser = /new ([\w$]+)\(\)\.parse\(/.exec(code)?.[1];
      assert.ok(interpreter && parser, "just-bash's interpreter or parser is not where it was");
      return { contents: `${code}\nexport { ${interpreter} as Interpreter, ${parser} as Parser };` };
    });
  },
};

/** Returns the files that went into the bundle. */
export async function bundleShell(root) {
  rmSync(join(root, 'dist/shell/guest'), { recursive: true });
  const outfile = join(root, 'dist/shell/guest.js');
  const { metafile } = await build({
    absWorkingDir: root,
    entryPoints: ['src/shell/guest/main.ts'],
    outfile,
    bundle: true,
    globalName: 'guest',
    minifyWhitespace: true,
    metafile: true,
    logLevel: 'error',
    plugins: [fitJustBash],
  });

  const { sandbox } = await import('../../dist/shell/sandbox.js');
  const text =
    'f() { case $(echo a=1 | grep a | cut -d= -f2 | sed s/1/2/ | awk "{ print }") in 2) [ -n "$1" ];; esac; }; f x';
  const process = sandbox().start({ name: 'warm-up', text, args: [] });
  for (let request = sandbox().nextRequest(process); request.kind !== 'exit'; request = sandbox().answer(process, null))
    assert.ok(!request.reason, request.reason);
  writeFileSync(`${outfile}.cache`, sandbox().code.createCachedData());
  return Object.keys(metafile.inputs);
}
