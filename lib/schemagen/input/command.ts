import { parseArgs } from 'node:util'
import { didYouMean } from '../../core/index.js'
import { SchemagenError } from './errors.js'

/** The parsed command line. */
export interface Command {
  inputs: string[]
  out: string
  /** For each scalar that --scalar names, the TypeScript type that the user gave. */
  scalars: Map<string, string>
  /** The same for the object types and enums that --model names. */
  models: Map<string, string>
  stubs: boolean
  separateFiles: boolean
  importExtension: string
  check: boolean
  watch: boolean
}

export const HELP = `Usage: fastify-graphql-deliver schemagen <files or folders...> --out <dir> [options]

Writes TypeScript for a GraphQL schema, with <dir>/index.ts as the entry.
Folders are searched for .graphql, .graphqls and .gql files.

Options:
  -o, --out <dir>             Where to write.
  --scalar <Name>=<type>      A custom scalar's type: DateTime=Date. Repeatable.
  --model <Name>=<type>       The parent type of a type's resolvers: User=./db.js#UserRow,
                              with the path as seen from the working directory. Repeatable.
  --no-stubs                  Write no stub classes. A missing field is a compile error.
  --separate-files            Write a file for each type, under <dir>/types.
  --import-extension <js|ts>  How generated files import each other. The default is js.
  --check                     Write nothing, and exit with 1 if the output is stale.
  -w, --watch                 Generate again whenever the schema changes.
  -h, --help                  Print this text.
  -v, --version               Print the version.`

const OPTIONS = {
  out: { type: 'string', short: 'o' },
  scalar: { type: 'string', multiple: true },
  model: { type: 'string', multiple: true },
  'no-stubs': { type: 'boolean' },
  'separate-files': { type: 'boolean' },
  'import-extension': { type: 'string' },
  check: { type: 'boolean' },
  watch: { type: 'boolean', short: 'w' },
  help: { type: 'boolean', short: 'h' },
  version: { type: 'boolean', short: 'v' }
} as const

export function parseCommand (args: string[]): Command | 'help' | 'version' {
  const { values, positionals: [command, ...inputs] } = parseFlags(args)
  if (values.help) return 'help'
  if (values.version) return 'version'
  if (command === undefined) throw new SchemagenError(HELP)
  if (command !== 'schemagen') throw usageError(`Expected the command "schemagen", got "${command}".`)
  if (inputs.length === 0) throw usageError('Expected at least one schema file or folder.')
  if (!values.out) throw usageError('Expected --out <dir>, the folder to write to.')
  if (values.check && values.watch) throw usageError('Expected --check or --watch, got both.')

  const importExtension = values['import-extension']?.replace(/^\./, '') ?? 'js'
  if (importExtension !== 'js' && importExtension !== 'ts') {
    throw usageError(`--import-extension expects js or ts, got "${importExtension}".`)
  }

  return {
    inputs,
    out: values.out,
    scalars: parsePairs('--scalar', values.scalar, 'DateTime=Date'),
    models: parsePairs('--model', values.model, 'User=./db.js#UserRow'),
    stubs: !values['no-stubs'],
    separateFiles: values['separate-files'] ?? false,
    importExtension,
    check: values.check ?? false,
    watch: values.watch ?? false
  }
}

type Flags = ReturnType<typeof parseArgs<{ options: typeof OPTIONS, allowPositionals: true }>>

function parseFlags (args: string[]): Flags {
  // A lenient first pass finds an unknown option, so that the error can suggest the nearest known one.
  const { tokens } = parseArgs({ args, options: OPTIONS, strict: false, tokens: true })
  for (const token of tokens) {
    if (token.kind === 'option' && !Object.hasOwn(OPTIONS, token.name)) {
      const known = Object.keys(OPTIONS).map((name) => `--${name}`)
      throw usageError(`Unknown option ${token.rawName}.${didYouMean(token.rawName, known)}`)
    }
  }
  try {
    return parseArgs({ args, options: OPTIONS, allowPositionals: true })
  } catch (error) {
    throw usageError((error as Error).message)
  }
}

function parsePairs (option: string, pairs: string[] = [], example: string): Map<string, string> {
  const types = new Map<string, string>()
  for (const pair of pairs) {
    const match = /^\s*(\w+)\s*=\s*(\S.*)$/.exec(pair)
    if (!match) throw usageError(`${option} expects a name and a type, as in ${example}, got "${pair}".`)
    if (types.has(match[1])) throw usageError(`${option} expects each name once, got ${match[1]} twice.`)
    types.set(match[1], match[2].trim())
  }
  return types
}

function usageError (message: string): SchemagenError {
  return new SchemagenError(`${message}\nRun with --help to see the usage.`)
}
