/** A failure that the operator can put right. It is shown as its one line, with no stack trace. */
export class OperatorError extends Error {
  constructor(
    message: string,
    readonly exitCode: 1 | 2 = 1,
  ) {
    super(message);
  }
}

const WRONG_USAGE = [
  'invalid-params',
  'bad-request',
  'INVALID_OPTIONS',
  'malformed-signature',
  'unsigned',
  'INVALID_DID',
  'METHOD_NOT_SUPPORTED',
];

/** A command ends with 2 if what it was given is malformed, and with 1 if it was understood and refused. */
export function exitCodeFor(code: string): 1 | 2 {
  return WRONG_USAGE.includes(code) ? 2 : 1;
}

const REASONS: Partial<Record<string, string>> = {
  ENOENT: 'there is no such file or folder',
  EACCES: 'permission is denied',
  EISDIR: 'it is a folder',
  ENOTDIR: 'a part of its path is not a folder',
  EEXIST: 'a file of that name is in the way',
  ENOSPC: 'the disk is full',
  EROFS: 'the file system is read-only',
  EADDRINUSE: 'the port is already in use',
  EADDRNOTAVAIL: 'this machine has no such address',
  ECONNREFUSED: 'the connection was refused',
  ABORT_ERR: 'it did not answer in time',
  ENOTFOUND: 'the host name is unknown',
  ECONNRESET: 'the connection was reset',
  UND_ERR_CONNECT_TIMEOUT: 'it did not answer in time',
  UND_ERR_BODY_TIMEOUT: 'it stopped sending',
  UND_ERR_SOCKET: 'it closed the connection',
};

export function codeOf(error: unknown): string | undefined {
  return (error as NodeJS.ErrnoException | undefined)?.code;
}

/** A system error in words. */
export function reasonOf(error: unknown): string {
  return REASONS[codeOf(error) ?? ''] ?? (error instanceof Error ? error.message : String(error));
}
