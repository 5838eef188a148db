import { isObjectType, isUnionType } from 'graphql'
import type { Job } from '../command.js'
import type { ValidSchema } from '../schema.js'
import { declareEntry } from './entry.js'
import { ENTRY, Layout, SUPPORT, TYPE_DEFS } from './layout.js'
import { Module } from './module.js'
import { declareType } from './named-type.js'
import { support } from './support.js'
import { templateLiteral } from './text.js'

/**
 * Returns the text of each file by its path, and what the user should know of them.
 * Unless the files are separate, all that runs is in the entry, so any loader can run it as it is.
 */
export function generate ({ schema, typeDefs }: ValidSchema, job: Job): { files: Map<string, string>, notes: string[] } {
  const layout = new Layout(schema, job)
  const unionMembers = new Set(layout.types.filter(isUnionType).flatMap((type) => type.getTypes()))
  const context = { schema, layout, job, unionMembers }

  const entry = new Module(ENTRY, context)
  const modules = [entry]
  const exports: string[] = []
  const moduleAt = (path: string, hasValues: boolean): Module => {
    if (path === ENTRY) return entry
    exports.push(`export ${hasValues ? '' : 'type '}* from '${entry.specifier(path)}';`)
    modules.push(new Module(path, context))
    return modules.at(-1)!
  }

  const typeDefsPath = job.separateFiles ? TYPE_DEFS : ENTRY
  declareEntry(entry, { name: 'typeDefs', from: typeDefsPath })
  for (const type of layout.types) declareType(moduleAt(layout.type(type).from, job.stubs && isObjectType(type)), type)
  moduleAt(typeDefsPath, true).add(`export const typeDefs: string = ${templateLiteral(`\n${typeDefs}\n`)};`)
  entry.add(exports.join('\n'))

  const notes = [...layout.notes]
  const bodies = [[SUPPORT, support(context, notes)], ...modules.map((module) => [module.path, module.toString()])]
  return { files: new Map(bodies.map(([path, body]) => [path, `/* eslint-disable */\n\n${body}\n`])), notes }
}
