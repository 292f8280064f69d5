// A script depends only on what it was answered. So its states form a tree, and each branch is interpreted only once.
import { ContentCache, getOrCreate } from '../base/cache.js';
import type { Answer, Process, Script, ScriptRequest } from './requests.js';
import { sandbox } from './sandbox.js';

const starts = new ContentCache<ScriptState>(64);
let lastId = 0;

/** A script at one of its requests. It never changes, so keeping it is a snapshot. */
export class ScriptState {
  /** Equal for two runs of a script that got the same answers. */
  readonly id = ++lastId;
  private readonly branches = new Map<string, ScriptState>();

  private constructor(
    readonly script: Script,
    readonly request: ScriptRequest,
    /** The interpreter that waits here, until the first answer takes it along. */
    private process: Process | undefined,
    private readonly from?: { readonly state: ScriptState; readonly answer: Answer },
  ) {}

  static start(script: Script): ScriptState {
    return starts.get(JSON.stringify(script), () => {
      const process = sandbox().start(script);
      return new ScriptState(script, sandbox().nextRequest(process), process);
    });
  }

  after(answer: Answer): ScriptState {
    return getOrCreate(this.branches, JSON.stringify(answer), () => {
      const process = this.process ?? this.runUpToHere();
      this.process = undefined;
      return new ScriptState(this.script, sandbox().answer(process, answer), process, { state: this, answer });
    });
  }

  private runUpToHere(): Process {
    const answers: Answer[] = [];
    for (let link = this.from; link; link = link.state.from) answers.push(link.answer);
    const process = sandbox().start(this.script);
    sandbox().nextRequest(process);
    for (const answer of answers.reverse()) sandbox().answer(process, answer);
    return process;
  }
}
