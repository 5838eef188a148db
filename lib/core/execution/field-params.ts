import { type DirectiveNode, type GraphQLResolveInfo, Kind } from 'graphql'
import { getAsyncHelpers, INFO_HAS_HELPERS } from '../support/compat.js'
import type { Directive, Loaders, RequestState, ResolverContext } from '../support/types.js'
import { directivesOf } from './arguments.js'
import type { FragmentPath } from './collect.js'
import type { Caller, Environment, Execution } from './execution.js'
import { setMembers } from './info-members.js'
import { type Path, pathOf } from './path.js'
import type { FieldPlan } from './plan.js'

/**
 * A resolver's last argument: all that it may know besides its parent and its arguments. The members are getters, so
 * one that is not read costs nothing. Destructure this object or pass it on, but don't spread it.
 *
 * @example
 * const resolvers = { Query: { me: (_parent, _args, { state, loaders }) => loaders.users.load(state.userId) } }
 */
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

  /**
   * What other servers call the context: what the option `state` made, or what the caller passed.
   *
   * In an event, what is read here decides who may share the execution. With the option `eventState`, subscribers
   * share it if they agree on the members that were read, and under a share key whatever was read. With neither, a
   * read gives each subscriber an execution.
   */
  get state (): RequestState {
    return this.#run.caller.readState(this.#field)
  }

  /** Why the resolver runs: for a query, a mutation, an event, or the start or end of a subscription. */
  get resolverContext (): ResolverContext {
    return this.#run.caller.context
  }

  /** The directives on the operation, with variables and defaults filled in. Every field gets them, at any depth. */
  get operationDirectives (): Directive[] {
    return directivesOf(this.#run.operation.node.directives, this.#run)
  }

  /** Directives on the definitions of the named fragments through which this field was selected, innermost first. */
  get fragmentDefinitionDirectives (): Directive[] {
    const { fragments } = this.#field.plan
    return this.#fragmentDirectives((node) => {
      return node.kind === Kind.FRAGMENT_SPREAD ? fragments[node.name.value].directives : undefined
    })
  }

  /** The directives on the fragment spreads through which this field was selected, innermost first. */
  get fragmentSpreadDirectives (): Directive[] {
    return this.#fragmentDirectives((node) => node.kind === Kind.FRAGMENT_SPREAD ? node.directives : undefined)
  }

  /** The directives on the inline fragments through which this field was selected, innermost first. */
  get inlineFragmentDirectives (): Directive[] {
    return this.#fragmentDirectives((node) => node.kind === Kind.INLINE_FRAGMENT ? node.directives : undefined)
  }

  /** The directives that the client put on this field, in the order in which they are written. */
  get fieldDirectives (): Directive[] {
    return directivesOf(this.#field.nodes[0].directives, this.#run)
  }

  /** What the option `loaders` returned. It is called at first use, once for each request or execution of an event. */
  get loaders (): Loaders {
    if (this.#run.environment.loaders === undefined) warnIfStateHas(this.#run, this.#field, 'loaders')
    return this.#run.loaders(this) as Loaders
  }

  /**
   * Aborts when the client of a query or mutation disconnects. In an event, it aborts when the service closes.
   * @example fetch(url, { signal })
   */
  get signal (): AbortSignal {
    return this.#run.caller.abort.signal
  }

  /**
   * The key that identifies the subscription, or `undefined` in a query or mutation. In an event, reading it gives each
   * subscriber an execution of its own.
   */
  get subscriptionKey (): number | undefined {
    return this.#run.caller.readSubscriptionKey(this.#field)
  }

  /** graphql-js's `info`, for libraries that look ahead at the selection. */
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
 * libraries copy an `info` by spreading it. With an existing `GraphQLSchema`, one is made for each call of a resolver,
 * so it must be cheap. That is why it does not extend `FieldParams`, which would take V8 twice as long, and why its
 * members are only declared, and not initialised.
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

/** @internal */
export function resolveInfo (run: Execution, field: FieldPlan, path: Path | undefined): GraphQLResolveInfo {
  const scope = run.infoScope
  const fieldNodes = scope.fieldNodesOf(field.selection)[field.index]
  const info = new ResolveInfo(run, field)
  setMembers(info, { run, scope, field, fieldNodes, path: path ?? pathOf(field, undefined) })
  return (INFO_HAS_HELPERS ? withHelpers(info, run.caller) : info) as unknown as GraphQLResolveInfo
}
