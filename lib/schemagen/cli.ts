#!/usr/bin/env node
// The command `schemagen`. input/ reads the command line and the schema, emit/ turns the schema into the texts of
// TypeScript files, and output.ts writes those that differ from what is on disk.
import { readFileSync } from 'node:fs'
import { HELP, parseCommand, type Command } from './input/command.js'
import { generate } from './emit/generate.js'
import { SchemagenError, describeError } from './input/errors.js'
import { applyChanges, findChanges } from './output.js'
import { buildSchema } from './input/schema.js'
import { readSources, type SchemaFile } from './input/sources.js'
import { watch } from './watch.js'

function generateOrCheck (command: Command, sources: SchemaFile[]): void {
  const { files, notes } = generate(buildSchema(sources), command)
  const changes = findChanges(command.out, files)
  const stale = [
    ...changes.write.map(({ path, exists }) => `  ${path} ${exists ? 'differs' : 'is missing'}`),
    ...changes.remove.map((path) => `  ${path} is left over`)
  ]
  if (stale.length === 0) return console.log(`${command.out} is up to date.`)
  if (command.check) {
    throw new SchemagenError(`${command.out} is stale. Run the same command without --check.\n${stale.join('\n')}`)
  }

  applyChanges(command.out, changes)
  for (const note of notes) console.log(note)
  console.log(`${command.out}: ${changes.write.length} written, ${changes.remove.length} removed.`)
}

function packageVersion (): string {
  return JSON.parse(readFileSync(new URL('../../package.json', import.meta.url), 'utf8')).version
}

function main (args: string[]): void {
  const command = parseCommand(args)
  if (command === 'help') console.log(HELP)
  else if (command === 'version') console.log(packageVersion())
  else if (command.watch) watch(command.inputs, (sources) => generateOrCheck(command, sources))
  else generateOrCheck(command, readSources(command.inputs))
}

try {
  main(process.argv.slice(2))
} catch (error) {
  console.error(describeError(error))
  process.exitCode = 1
}
