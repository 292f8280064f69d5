// The shell lives in a JavaScript context of its own, which has no modules, files, network or timers. That context also
// has its own queue of promises, which lets the synchronous core drive an asynchronous shell.
import { existsSync, readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import vm from 'node:vm';
import type { Answer, Process, Script, ScriptRequest } from './requests.js';

/** Two levels up is the package, from the source, the library and the command line's bundle alike. */
const BUNDLE = fileURLToPath(new URL('../../dist/shell/guest.js', import.meta.url));

class Sandbox {
  private readonly context;
  private readonly nothing = new vm.Script('');
  readonly code: vm.Script;

  constructor() {
    const never = (): number => 0;
    const timers = { setTimeout: never, clearTimeout: never, setInterval: never, clearInterval: never };
    this.context = vm.createContext(
      {
        ...timers,
        performance: { timeOrigin: 0, now: never },
        TextEncoder,
        TextDecoder,
        Uint8Array,
        AbortController,
        atob,
        btoa,
      },
      { microtaskMode: 'afterEvaluate', codeGeneration: { strings: false, wasm: false } },
    );
    const cachedData = existsSync(`${BUNDLE}.cache`) ? readFileSync(`${BUNDLE}.cache`) : undefined;
    this.code = new vm.Script(readFileSync(BUNDLE, 'utf8'), { filename: BUNDLE, cachedData });
    this.code.runInContext(this.context);
  }

  start(script: Script): Process {
    return this.context.guest.start(script);
  }

  /** Lets the script that last started, or was answered, run until it asks again. */
  nextRequest(process: Process): ScriptRequest {
    this.nothing.runInContext(this.context);
    return structuredClone(process.request()) ?? { kind: 'not-modelled', line: 1, reason: 'waiting for a timer' };
  }

  answer(process: Process, answer: Answer): ScriptRequest {
    process.answer(answer);
    return this.nextRequest(process);
  }
}

let loaded: Sandbox | undefined;

export function sandbox(): Sandbox {
  loaded ??= new Sandbox();
  return loaded;
}
