import { AsyncResource } from 'node:async_hooks'
import type { DocumentNode, GraphQLSchema, OperationDefinitionNode } from 'graphql'
import { copyData } from './support/data.js'
import { DocumentCache } from './document/cache.js'
import type { Document } from './document/document.js'
import type { GivenVariables } from './document/variables.js'
import { refusal, RequestError } from './support/errors.js'
import { execute } from './execution/execute-operation.js'
import { type Environment, Execution, SoleCaller } from './execution/execution.js'
import { incrementalDirectives } from './incremental/directives.js'
import type { IncrementalFormat } from './incremental/formats.js'
import { PLAN_KINDS } from './incremental/incremental-plan.js'
import { readDefaultFormat } from './incremental/options.js'
import type { IncrementalResponse } from './incremental/response.js'
import { checkSubscription, IncrementalDeliveryRule } from './incremental/rules.js'
import type { SignalSource } from './support/lazy-abort.js'
import { type Limits, readLimits } from './support/limits.js'
import { Log } from './support/log.js'
import { Operation } from './execution/operation.js'
import type { ServiceOptions } from './options.js'
import { attempt, ignore } from './support/promise.js'
import { BoundSchema } from './schema/bind.js'
import { asksToBeLive, LIVE_DIRECTIVE, readLiveSettings } from './subscription/live/options.js'
import { Subscriptions } from './subscription/subscriptions.js'
import { isTraced, operationChannel } from './support/tracing.js'
import type { Launch, MaybePromise, RequestState, Result } from './support/types.js'

const LIVE = { live: true } as const
const NO_VARIABLES: GivenVariables = Object.freeze({})

/** An operation of a valid document, before its variables are read. */
export interface SelectedOperation {
  readonly document: Document
  readonly node: OperationDefinitionNode
}

/** The parts of a service, and the single steps of an operation. `pipeline.ts` puts those steps in order. */
export class Engine {
  readonly limits: Limits
  readonly log: Log
  readonly introspection: boolean
  readonly documents: DocumentCache
  readonly subscriptions: Subscriptions
  readonly schema: GraphQLSchema
  readonly options: ServiceOptions
  /** The default format for `@defer` and `@stream`. `undefined` without the option `incrementalDelivery`. */
  readonly incrementalFormat: IncrementalFormat | undefined
  readonly #bound: BoundSchema
  readonly #environment: Environment

  constructor (options: ServiceOptions) {
    this.options = options
    this.limits = readLimits(options.limits)
    this.log = new Log(options.logger)
    this.introspection = options.introspection ?? true
    this.incrementalFormat = readDefaultFormat(options.incrementalDelivery)
    const incremental = this.incrementalFormat !== undefined
    const live = readLiveSettings(options.liveQueries)
    const directives = [...incremental ? incrementalDirectives() : [], ...live ? [LIVE_DIRECTIVE] : []]
    this.#bound = new BoundSchema(options.schema, options.resolvers, directives)
    this.schema = this.#bound.schema
    this.#environment = {
      limits: this.limits,
      loaders: options.loaders,
      middleware: [...options.middleware ?? []],
      log: this.log,
      asyncLists: incremental
    }
    this.documents = new DocumentCache({
      schema: this.#bound.schema,
      limits: this.limits,
      introspection: this.introspection,
      rules: [...options.validationRules ?? []],
      incrementalRule: incremental ? IncrementalDeliveryRule : undefined
    })
    this.subscriptions = new Subscriptions(this.#bound, options, this.#environment, live)
  }

  /** Parses and validates. Throws a `RequestError`. */
  selectOperation (query: string | DocumentNode, operationName?: string | null): SelectedOperation {
    const document = this.documents.get(query)
    return { document, node: document.operation(operationName || undefined) }
  }

  /** Without the option `liveQueries`, a `@live` can only be the application's own directive. */
  asksToBeLive ({ node }: SelectedOperation): boolean {
    return Boolean(this.options.liveQueries) && asksToBeLive(node)
  }

  /** Coerces the variables. With a `format`, the plan obeys `@defer` and `@stream`. Throws a `RequestError`. */
  prepareOperation (
    { document, node }: SelectedOperation,
    variables?: GivenVariables | null,
    format?: IncrementalFormat,
    isLive?: boolean
  ): Operation {
    const planKind = format && PLAN_KINDS[format]
    const given = variables ?? NO_VARIABLES
    const operation = new Operation(this.#bound, this.limits, document, node, given, planKind, isLive)
    const mayDefer = this.incrementalFormat !== undefined && document.stats.incrementalDirectives > 0
    if (mayDefer && operation.type === 'subscription') checkSubscription(operation)
    return operation
  }

  /** Throws or rejects with a `RequestError`. */
  callOnOperation (operation: Operation, state: RequestState): MaybePromise<void> {
    const { onOperation } = this.options
    if (onOperation === undefined) return
    const { type, name, document, given, isLive, runsAgain } = operation
    // A subscription's variables choose its group, so a hook that changed them could put it in another's.
    const variables = runsAgain ? copyData(given) : given
    const details = { type, operationName: name, document: document.node, variables, state, ...isLive && LIVE }
    return attempt(() => onOperation(details), ignore, (error) => {
      throw new RequestError([refusal(error)])
    })
  }

  /** After a gap, a live query goes through `onOperation` again, in the async context of its request. */
  approverFor (operation: Operation): ((state: RequestState) => MaybePromise<void>) | undefined {
    if (!operation.isLive || this.options.broker === undefined || this.options.onOperation === undefined) return
    return AsyncResource.bind((state: RequestState) => this.callOnOperation(operation, state))
  }

  /** Runs a query or a mutation, or the first part of its `incremental` response. Never throws or rejects. */
  execute (
    operation: Operation,
    state: RequestState,
    abort: SignalSource,
    launch: Launch = this.options.launch ?? 'sync',
    incremental?: IncrementalResponse
  ): Result | Promise<Result> {
    const isQuery = operation.type === 'query'
    const root = isQuery ? this.options.query : this.options.mutation
    const caller = new SoleCaller(isQuery ? 'Query' : 'Mutation', state, launch, incremental ?? abort)
    if (!isTraced(operationChannel)) return this.#start(operation, caller, root, incremental)
    const { type, name, document, given } = operation
    const details = { type, operationName: name, document: document.node, variables: given, state }
    const start = async (): Promise<Result> => this.#start(operation, caller, root, incremental)
    return operationChannel.tracePromise(start, details) as unknown as Promise<Result>
  }

  #start (
    operation: Operation, caller: SoleCaller, root: unknown, incremental: IncrementalResponse | undefined
  ): Result | Promise<Result> {
    if (incremental !== undefined) return incremental.start(this.#environment, operation, caller, root)
    return execute(new Execution(this.#environment, operation, caller, root))
  }
}
