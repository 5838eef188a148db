import {
  isAbstractType,
  isIntrospectionType,
  isObjectType,
  isSpecifiedScalarType,
  type GraphQLField,
  type GraphQLNamedType,
  type GraphQLSchema
} from 'graphql'

export const ENTRY = 'index.ts'
export const SUPPORT = 'support.ts'
export const TYPE_DEFS = 'type-defs.ts'
export const TYPES_FOLDER = 'types'

export const CORE = 'fastify-graphql-deliver/core'

/** A type or value that generated code can refer to: its name there, and where it is imported from. */
export interface Binding {
  name: string
  /** A generated file's path, or a package. */
  from: string
  /** The name that `from` exports, where that differs from `name`. */
  imported?: string
}

/**
 * The names that generated code imports, each with the module that exports it. Generated code names no global such as
 * `Promise`, since a schema may have a type of that name. It uses the helper types of support.ts instead.
 */
const HELPERS = {
  GraphQLError: 'graphql',
  GraphQLScalarType: 'graphql',
  createService: CORE,
  FieldParams: CORE,
  RawValue: CORE,
  Service: CORE,
  AbstractResolvers: SUPPORT,
  CommonOptions: SUPPORT,
  EventField: SUPPORT,
  EventResolver: SUPPORT,
  Field: SUPPORT,
  Inherited: SUPPORT,
  List: SUPPORT,
  Maybe: SUPPORT,
  ModelNeeds: SUPPORT,
  Models: SUPPORT,
  NoArgs: SUPPORT,
  Only: SUPPORT,
  Resolver: SUPPORT,
  RootNeeds: SUPPORT,
  Scalars: SUPPORT,
  TypeTest: SUPPORT,
  Value: SUPPORT
}
export type Helper = keyof typeof HELPERS

/** Legal in GraphQL, but not as the name of a type in a generated module. */
const RESERVED = `
  abstract any arguments as asserts await bigint boolean break case catch class const continue debugger declare default
  delete do else enum eval export exports extends false finally for function globalThis if implements import in infer
  instanceof interface intrinsic is keyof let never new null number object package private protected public readonly
  require return satisfies static string super switch symbol this throw true try type typeof undefined unique unknown
  var void while with yield createOperations typeDefs`.trim().split(/\s+/)

/** Windows refuses a file with one of these names, whatever its extension. */
const WINDOWS_DEVICE = /^(con|prn|aux|nul|com\d|lpt\d)$/

/**
 * Gives every declaration its name and its file. The schema's own names are assigned first.
 * A later declaration whose name is taken gets an underscore after it.
 */
export class Layout {
  /** The types to declare, sorted by name so that moving one in the schema changes nothing. */
  readonly types: GraphQLNamedType[]
  /** Tells the user of each export that did not get its usual name. */
  readonly notes: string[] = []
  readonly entry: Record<'Resolvers' | 'Events' | 'OperationsOptions', Binding>

  readonly #taken = new Set(RESERVED)
  readonly #fileNames = new Set<string>()
  /** By a description such as "stub of Task", which also serves in the notes for the user. */
  readonly #bindings = new Map<string, Binding>()

  constructor (schema: GraphQLSchema, { stubs, separateFiles }: { stubs: boolean, separateFiles: boolean }) {
    this.types = Object.keys(schema.getTypeMap()).sort()
      .map((name) => schema.getType(name)!)
      .filter((type) => !isIntrospectionType(type) && !isSpecifiedScalarType(type))

    // A type named `default` becomes `default_`. It comes last, so that a type which is really named so keeps its name.
    const reserved = this.types.filter(({ name }) => this.#taken.has(name))
    for (const { name } of [...this.types.filter((type) => !reserved.includes(type)), ...reserved]) {
      this.#export(`type ${name}`, name, separateFiles ? this.#fileFor(name) : ENTRY)
    }

    this.entry = {
      Resolvers: this.#export('resolver map', 'Resolvers', ENTRY),
      Events: this.#export('map of events', 'Events', ENTRY),
      OperationsOptions: this.#export('type of the options', 'OperationsOptions', ENTRY)
    }

    for (const type of this.types) {
      const { name } = type
      const { from } = this.type(type)
      if (isObjectType(type) || isAbstractType(type)) this.#export(`resolvers of ${name}`, `${name}Resolvers`, from)
      if (!isObjectType(type)) continue
      if (stubs) this.#export(`stub of ${name}`, `${name}Stub`, from)
      for (const field of Object.values(type.getFields()).filter(({ args }) => args.length > 0)) {
        this.#export(
          `arguments of ${name}.${field.name}`,
          `${name}${field.name[0].toUpperCase()}${field.name.slice(1)}Args`,
          from
        )
      }
    }

    for (const [imported, from] of Object.entries(HELPERS)) {
      this.#bindings.set(imported, { name: this.#uniqueName(imported), from, imported })
    }
  }

  type ({ name }: GraphQLNamedType): Binding {
    return this.#bindings.get(`type ${name}`)!
  }

  resolvers ({ name }: GraphQLNamedType): Binding {
    return this.#bindings.get(`resolvers of ${name}`)!
  }

  stub ({ name }: GraphQLNamedType): Binding {
    return this.#bindings.get(`stub of ${name}`)!
  }

  args ({ name }: GraphQLNamedType, field: GraphQLField<unknown, unknown>): Binding {
    return this.#bindings.get(`arguments of ${name}.${field.name}`) ?? this.helper('NoArgs')
  }

  helper (name: Helper): Binding {
    return this.#bindings.get(name)!
  }

  #export (what: string, wanted: string, from: string): Binding {
    const binding = { name: this.#uniqueName(wanted), from }
    if (binding.name !== wanted) this.notes.push(`The name ${wanted} is taken, so ${binding.name} is the ${what}.`)
    this.#bindings.set(what, binding)
    return binding
  }

  #uniqueName (wanted: string): string {
    let name = wanted
    while (this.#taken.has(name)) name += '_'
    this.#taken.add(name)
    return name
  }

  /** A type's own file. macOS and Windows ignore case, so the second of `User` and `user` gets `user-2.ts`. */
  #fileFor (typeName: string): string {
    let name = typeName
    for (let n = 2; this.#fileNames.has(name.toLowerCase()) || WINDOWS_DEVICE.test(name.toLowerCase()); n++) {
      name = `${typeName}-${n}`
    }
    this.#fileNames.add(name.toLowerCase())
    return `${TYPES_FOLDER}/${name}.ts`
  }
}
