/** A fault in the command or its input. The message is all that the user needs. */
export class SchemagenError extends Error {}

/** The text to print for a failure. Only a fault of the generator's own comes with a stack. */
export function explain (error: unknown): string {
  if (!(error instanceof Error)) return String(error)
  return error instanceof SchemagenError || 'syscall' in error ? error.message : error.stack ?? error.message
}
