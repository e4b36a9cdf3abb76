import { codeOf, messageOf } from './errors.js';

const CAUSES = new Map([
  ['ENOENT', 'there is no such file'],
  ['EACCES', 'permission denied'],
  ['EISDIR', 'it is a folder'],
  ['ENOSPC', 'the disk is full'],
]);

/** Why a file could not be read or written, without the system call's name. */
export function fileProblem(error: unknown): string {
  return CAUSES.get(codeOf(error) ?? '') ?? messageOf(error);
}
