import { InputError } from '../../base/errors.js';
import { type FileKind, refuseOtherKinds } from '../../disk/file-kinds.js';

/** Where `read` fails on a file of another kind, says what that file is and where it belongs. */
export function readAs<T>(path: string, accepted: [FileKind, ...FileKind[]], read: () => T): T {
  try {
    return read();
  } catch (error) {
    if (error instanceof InputError) refuseOtherKinds(path, ...accepted);
    throw error;
  }
}
