import { isObjectType, isUnionType } from 'graphql'
import type { Command } from '../input/command.js'
import type { ValidSchema } from '../input/schema.js'
import { declareEntry } from './entry.js'
import { ENTRY, Layout, SUPPORT, TYPE_DEFS } from './layout.js'
import { Module } from './module.js'
import { declareType } from './named-type.js'
import { support } from './support.js'
import { templateLiteral } from './text.js'

export interface Generated {
  /** The text of each file, by its path. */
  files: Map<string, string>
  /** Messages to print for the user. */
  notes: string[]
}

/** Without --separate-files, all run-time code is in the entry file, so any TypeScript loader can run it. */
export function generate ({ schema, typeDefs }: ValidSchema, command: Command): Generated {
  const layout = new Layout(schema, command)
  const unionMembers = new Set(layout.types.filter(isUnionType).flatMap((type) => type.getTypes()))
  const context = { schema, layout, command, unionMembers }

  const entry = new Module(ENTRY, context)
  const modules = [entry]
  const exports: string[] = []
  const moduleAt = (path: string, hasValues: boolean): Module => {
    if (path === ENTRY) return entry
    exports.push(`export ${hasValues ? '' : 'type '}* from '${entry.specifier(path)}';`)
    modules.push(new Module(path, context))
    return modules.at(-1)!
  }

  const typeDefsPath = command.separateFiles ? TYPE_DEFS : ENTRY
  declareEntry(entry, { name: 'typeDefs', from: typeDefsPath })
  for (const type of layout.types) {
    declareType(moduleAt(layout.type(type).from, command.stubs && isObjectType(type)), type)
  }
  moduleAt(typeDefsPath, true).add(`export const typeDefs: string = ${templateLiteral(`\n${typeDefs}\n`)};`)
  entry.add(exports.join('\n'))

  const notes = [...layout.notes]
  const bodies = [[SUPPORT, support(context, notes)], ...modules.map((module) => [module.path, module.toString()])]
  return { files: new Map(bodies.map(([path, body]) => [path, `/* eslint-disable */\n\n${body}\n`])), notes }
}
