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

/**
 * Makes the text of every generated file. index.ts has `createOperations`, and support.ts has the helper types.
 *
 * By default the schema's types and text are in index.ts too. That file then imports no generated code at run time,
 * so any TypeScript loader can run it. With --separate-files each type has a file, which index.ts exports again.
 */
export function generate ({ schema, typeDefs }: ValidSchema, command: Command): Generated {
  const layout = new Layout(schema, command)
  const unionMembers = new Set(layout.types.filter(isUnionType).flatMap((type) => type.getTypes()))
  const context = { schema, layout, command, unionMembers }

  const entry = new Module(ENTRY, context)
  const modules = [entry]
  const reExports: string[] = []
  /** The module for a declaration at `path`. `hasValues` says whether it will hold more than types. */
  const addModule = (path: string, hasValues: boolean): Module => {
    if (path === ENTRY) return entry
    reExports.push(`export ${hasValues ? '' : 'type '}* from '${entry.specifier(path)}';`)
    modules.push(new Module(path, context))
    return modules.at(-1)!
  }

  const typeDefsPath = command.separateFiles ? TYPE_DEFS : ENTRY
  declareEntry(entry, { name: 'typeDefs', from: typeDefsPath })
  for (const type of layout.types) {
    declareType(addModule(layout.type(type).from, command.stubs && isObjectType(type)), type)
  }
  addModule(typeDefsPath, true).add(`export const typeDefs: string = ${templateLiteral(`\n${typeDefs}\n`)};`)
  entry.add(reExports.join('\n'))

  const notes = [...layout.notes]
  const bodies = [[SUPPORT, support(context, notes)], ...modules.map((module) => [module.path, module.toString()])]
  return { files: new Map(bodies.map(([path, body]) => [path, `/* eslint-disable */\n\n${body}\n`])), notes }
}
