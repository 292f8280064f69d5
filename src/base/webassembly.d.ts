// TypeScript declares WebAssembly only together with the browser's DOM. This is the part that we use.
declare namespace WebAssembly {
  class Module {
    constructor(code: Buffer);
  }
  class Instance {
    constructor(module: Module, imports: object);
    readonly exports: unknown;
  }
  class Memory {
    constructor(pages: { initial: number; maximum: number; shared: boolean });
    readonly buffer: ArrayBufferLike;
  }
}
