import { posix } from 'node:path'
import type { GraphQLObjectType, GraphQLSchema } from 'graphql'
import type { Command } from '../input/command.js'
import type { Binding, Helper, Layout } from './layout.js'
import { block } from './text.js'

/** What all generated files of one run have in common. */
export interface EmitContext {
  schema: GraphQLSchema
  layout: Layout
  command: Command
  unionMembers: Set<GraphQLObjectType>
}

/** One generated file. It imports exactly what its declarations refer to. */
export class Module {
  readonly path: string
  readonly context: EmitContext
  readonly #declarations: string[] = []
  readonly #types = new Set<Binding>()
  readonly #values = new Set<Binding>()

  constructor (path: string, context: EmitContext) {
    this.path = path
    this.context = context
  }

  add (...declarations: string[]): void {
    this.#declarations.push(...declarations)
  }

  /** The name of a type, for use in this file. If another file declares the type, this adds its import. */
  type (binding: Binding): string {
    if (binding.from !== this.path) this.#types.add(binding)
    return binding.name
  }

  /** As `type`, for a class, a function or a constant, whose import is needed at run time. */
  value (binding: Binding): string {
    if (binding.from !== this.path) this.#values.add(binding)
    return binding.name
  }

  /** A reference to a helper type, such as `Maybe<string>`. */
  helper (name: Helper, ...typeArguments: string[]): string {
    const type = this.type(this.context.layout.helper(name))
    return typeArguments.length === 0 ? type : `${type}<${typeArguments.join(', ')}>`
  }

  /** What this file writes after `from`, to import a package or another generated file. */
  specifier (from: string): string {
    if (!from.endsWith('.ts')) return from
    const path = posix.relative(posix.dirname(this.path), from).replace(/ts$/, this.context.command.importExtension)
    return path.startsWith('../') ? path : `./${path}`
  }

  toString (): string {
    const imports = [...this.#imports('import', this.#values), ...this.#imports('import type', this.#types)]
    return [imports.join('\n'), ...this.#declarations].filter(Boolean).join('\n\n')
  }

  #imports (keyword: string, bindings: Set<Binding>): string[] {
    const bySource = new Map<string, string[]>()
    for (const { name, from, imported = name } of bindings) {
      bySource.set(from, [...bySource.get(from) ?? [], imported === name ? name : `${imported} as ${name}`])
    }
    const sources = [...bySource.keys()].sort()
    const packages = sources.filter((from) => !from.endsWith('.ts'))
    const files = sources.filter((from) => from.endsWith('.ts'))
    return [...packages, ...files].map((from) => {
      const names = bySource.get(from)!.sort()
      const list = names.join(', ').length <= 80 ? `{ ${names.join(', ')} }` : block('', names, ',\n')
      return `${keyword} ${list} from '${this.specifier(from)}';`
    })
  }
}
