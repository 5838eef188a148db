#!/usr/bin/env node
import { readFileSync } from 'node:fs'
import { HELP, parseCommand, type Job } from './command.js'
import { generate } from './emit/generate.js'
import { SchemagenError, explain } from './errors.js'
import { applyChanges, findChanges } from './output.js'
import { buildSchema } from './schema.js'
import { readSources, type SchemaFile } from './sources.js'
import { watch } from './watch.js'

function run (job: Job, sources: SchemaFile[]): void {
  const { files, notes } = generate(buildSchema(sources), job)
  const changes = findChanges(job.out, files)
  const stale = [
    ...changes.write.map(({ path, exists }) => `  ${path} ${exists ? 'differs' : 'is missing'}`),
    ...changes.remove.map((path) => `  ${path} is left over`)
  ]
  if (stale.length === 0) return console.log(`${job.out} is up to date.`)
  if (job.check) throw new SchemagenError(`${job.out} is stale. Run the same command without --check.\n${stale.join('\n')}`)

  applyChanges(job.out, changes)
  for (const note of notes) console.log(note)
  console.log(`${job.out}: ${changes.write.length} written, ${changes.remove.length} removed.`)
}

function main (args: string[]): void {
  const command = parseCommand(args)
  if (command === 'help') console.log(HELP)
  else if (command === 'version') console.log(JSON.parse(readFileSync(new URL('../../package.json', import.meta.url), 'utf8')).version)
  else if (command.watch) watch(command.inputs, (sources) => run(command, sources))
  else run(command, readSources(command.inputs))
}

try {
  main(process.argv.slice(2))
} catch (error) {
  console.error(explain(error))
  process.exitCode = 1
}
