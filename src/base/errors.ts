/** A failure that the user can mend. Its message is complete: it is printed with no stack trace. */
export class UserError extends Error {}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** The errno name of a failed system call, such as "EPERM". */
export function codeOf(error: unknown): string | undefined {
  return error instanceof Error && "code" in error && typeof error.code === "string" ? error.code : undefined;
}

const FILE_PROBLEMS = new Map([
  ["ENOENT", "no such file"],
  ["EACCES", "permission denied"],
  ["EISDIR", "is a directory, not a file"],
]);

/** Why a file could not be read, in words that can follow its name. */
export function fileProblem(error: unknown): string {
  return FILE_PROBLEMS.get(codeOf(error) ?? "") ?? messageOf(error);
}

/** A fault of a file or its content gets the file's name in front. Any other error is ours, and stays as it is. */
export function errorInFile(file: string, error: unknown): unknown {
  const isFileProblem = error instanceof UserError || codeOf(error) !== undefined;
  return isFileProblem ? new UserError(`${file}: ${fileProblem(error)}`) : error;
}
