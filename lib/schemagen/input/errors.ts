/** A mistake in the command line or the schema. Its message is all that the user needs. */
export class SchemagenError extends Error {}

/** The text to print for a failure. Only a bug in the generator is printed with its stack. */
export function describeError (error: unknown): string {
  if (!(error instanceof Error)) return String(error)
  return error instanceof SchemagenError || 'syscall' in error ? error.message : error.stack ?? error.message
}
