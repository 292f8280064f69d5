import { fileURLToPath } from 'node:url';

/** A file of the installed package. The command line is bundled into dist/cli/, two levels below its root. */
export const packageFile = (path: string): string => fileURLToPath(new URL(`../../${path}`, import.meta.url));
