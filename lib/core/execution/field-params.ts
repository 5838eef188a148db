import { type DirectiveNode, type GraphQLResolveInfo, Kind } from 'graphql'
import { getAsyncHelpers, INFO_HAS_HELPERS } from '../support/compat.js'
import type { Directive, Loaders, RequestState, ResolverContext } from '../support/types.js'
import { directivesOf } from './arguments.js'
import type { FragmentPath } from './collect.js'
import type { Caller, Environment, Execution } from './execution.js'
import { setMembers } from './info-members.js'
import { type Path, pathOf } from './path.js'
import type { FieldPlan } from './plan.js'

/** What a resolver may know besides its parent and arguments. All getters: what it doesn't read costs nothing. */
export class FieldParams {
  readonly #run: Execution
  readonly #field: FieldPlan
  /** The field's own position. `undefined` stands for that of a root field. */
  readonly #path: Path | undefined
  #info: GraphQLResolveInfo | undefined

  static {
    // A resolver written for another server takes this object for its context. Only a name that is found nowhere else
    // reaches the proxy at the end of the prototype chain, so reading a real member costs nothing.
    Object.setPrototypeOf(this.prototype, new Proxy({}, {
      get (target, name, receiver: object) {
        if (typeof name === 'string' && !(name in target) && #run in receiver) {
          warnIfStateHas(receiver.#run, receiver.#field, name)
        }
        return Reflect.get(target, name, receiver) as unknown
      }
    }))
  }

  /**
   * An `info` has all the members of this class, and so counts as an instance.
   * @internal
   */
  static [Symbol.hasInstance] (value: unknown): boolean {
    return value instanceof ResolveInfo || Object.prototype.isPrototypeOf.call(this.prototype, value as object)
  }

  /** @internal */
  constructor (run: Execution, field: FieldPlan, path: Path | undefined) {
    this.#run = run
    this.#field = field
    this.#path = path
  }

  /** In an event, reading this makes the result this subscriber's own. */
  get state (): RequestState {
    return this.#run.caller.readState(this.#field)
  }

  get resolverContext (): ResolverContext {
    return this.#run.caller.context
  }

  get operationDirectives (): Directive[] {
    return directivesOf(this.#run.operation.node.directives, this.#run)
  }

  /** Of the named fragments through which this field was selected, innermost first. */
  get fragmentDefinitionDirectives (): Directive[] {
    const { fragments } = this.#field.plan
    return this.#fragmentDirectives((node) => {
      return node.kind === Kind.FRAGMENT_SPREAD ? fragments[node.name.value].directives : undefined
    })
  }

  get fragmentSpreadDirectives (): Directive[] {
    return this.#fragmentDirectives((node) => node.kind === Kind.FRAGMENT_SPREAD ? node.directives : undefined)
  }

  get inlineFragmentDirectives (): Directive[] {
    return this.#fragmentDirectives((node) => node.kind === Kind.INLINE_FRAGMENT ? node.directives : undefined)
  }

  get fieldDirectives (): Directive[] {
    return directivesOf(this.#field.nodes[0].directives, this.#run)
  }

  /** What the option `loaders` returned for this execution. */
  get loaders (): Loaders {
    if (this.#run.environment.loaders === undefined) warnIfStateHas(this.#run, this.#field, 'loaders')
    return this.#run.loaders(this) as Loaders
  }

  /** Aborts when nobody needs the answer any more. */
  get signal (): AbortSignal {
    return this.#run.caller.abort.signal
  }

  /** In the three subscription contexts. In an event, reading this makes the result this subscriber's own. */
  get subscriptionKey (): number | undefined {
    return this.#run.caller.readSubscriptionKey(this.#field)
  }

  get info (): GraphQLResolveInfo {
    return this.#info ??= resolveInfo(this.#run, this.#field, this.#path)
  }

  #fragmentDirectives (pick: (node: FragmentPath['node']) => readonly DirectiveNode[] | undefined): Directive[] {
    const nodes: Array<readonly DirectiveNode[]> = []
    for (let via = this.#field.via; via !== undefined; via = via.outer) nodes.push(pick(via.node) ?? [])
    return directivesOf(nodes.flat(), this.#run)
  }
}

const warnedNames = new WeakMap<Environment, Set<string>>()

/** Logs once for each service and name. */
function warnIfStateHas ({ caller, environment }: Execution, field: FieldPlan, name: string): void {
  const warned = warnedNames.get(environment) ?? new Set()
  if (warned.has(name) || !caller.stateHas(name)) return
  warnedNames.set(environment, warned.add(name))
  const coordinate = `${field.parentType.name}.${field.name}`
  const message = `A function of ${coordinate} read "${name}" from its FieldParams, but that is a member of the state. `
    + `Read "params.state.${name}". To keep resolvers that take (parent, args, context, info), pass a GraphQLSchema `
    + 'as "schema", such as one from makeExecutableSchema().'
  environment.log.warn({ field: coordinate, member: name }, message)
}

/**
 * A `GraphQLResolveInfo` that also has the members of `FieldParams`. graphql-js's members are own properties, since
 * libraries copy an `info` by spreading it. One is made for each call of a ready schema's resolver, so it is no
 * subclass and its members are only declared. As a subclass it takes V8 twice as long to make.
 * @internal
 */
export class ResolveInfo {
  declare path: Path
  declare getAbortSignal?: () => AbortSignal
  declare getAsyncHelpers?: typeof getAsyncHelpers
  readonly #run: Execution
  readonly #field: FieldPlan

  /** Small enough for V8 to inline everywhere. The caller adds graphql-js's members, as `resolveInfo` does. */
  constructor (run: Execution, field: FieldPlan) {
    this.#run = run
    this.#field = field
  }

  static {
    for (const name of Object.getOwnPropertyNames(FieldParams.prototype).filter((name) => name !== 'constructor')) {
      Object.defineProperty(this.prototype, name, {
        configurable: true,
        get (this: ResolveInfo) {
          return new FieldParams(this.#run, this.#field, this.path)[name as keyof FieldParams]
        }
      })
    }
  }
}

/**
 * Adds the functions that an `info` has under graphql 17.
 * @internal
 */
export function withHelpers (info: ResolveInfo, caller: Caller): ResolveInfo {
  const getAbortSignal = (): AbortSignal => caller.abort.signal
  info.getAbortSignal = getAbortSignal
  info.getAsyncHelpers = getAsyncHelpers
  return info
}

export function resolveInfo (run: Execution, field: FieldPlan, path: Path | undefined): GraphQLResolveInfo {
  const scope = run.infoScope
  const fieldNodes = scope.fieldNodesOf(field.selection)[field.index]
  const info = new ResolveInfo(run, field)
  setMembers(info, { run, scope, field, fieldNodes, path: path ?? pathOf(field, undefined) })
  return (INFO_HAS_HELPERS ? withHelpers(info, run.caller) : info) as unknown as GraphQLResolveInfo
}
