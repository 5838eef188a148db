import type { GraphQLArgument } from 'graphql'
import { type Arguments, argumentsOf, directivesOf } from '../../execution/arguments.js'
import { type Environment, Execution, SoleCaller } from '../../execution/execution.js'
import type { Operation } from '../../execution/operation.js'
import type { FieldPlan } from '../../execution/plan.js'
import { ignore, isPromise } from '../../support/promise.js'
import type { Directive } from '../../support/types.js'
import { asyncFilterError } from '../filter/check-filter.js'
import { fingerprint, OMITTED } from '../filter/fingerprint.js'
import type { Matcher, WantedArguments } from '../filter/matcher.js'

/** The fingerprint of each argument's value, in the order of the arguments' definitions. */
type Fingerprints = readonly string[]
type DirectiveFingerprints = ReadonlyArray<{ name: string, arguments: Fingerprints }>

const NOBODY = new SoleCaller('Subscription', {}, 'sync', new AbortController())
const NO_DIRECTIVES: DirectiveFingerprints = []

function fingerprintsOf (args: Arguments, definitions: readonly GraphQLArgument[]): Fingerprints {
  return definitions.map(({ name }) => Object.hasOwn(args, name) ? fingerprint(args[name]) : OMITTED)
}

function hasAll (given: Fingerprints, wanted: WantedArguments, matchOmitted: boolean | undefined): boolean {
  return wanted.every(([position, value]) => given[position] === value || (matchOmitted && given[position] === OMITTED))
}

function toVerdict (answer: unknown): boolean {
  if (!isPromise(answer)) return Boolean(answer)
  if (answer instanceof Promise) answer.catch(ignore)
  throw asyncFilterError()
}

/** The subscriptions with one document, operation name and variables. They can differ only in who asked. */
export class Group {
  readonly key: string
  readonly operation: Operation
  /** A subscription's root field. A live query has none, and no hook or filter asks for it. */
  readonly field!: FieldPlan
  readonly argumentFingerprints: Fingerprints = []
  members = 0
  readonly #directives = NO_DIRECTIVES
  readonly #environment: Environment

  /** Throws a `GraphQLError` where the root field's arguments can't be coerced. */
  constructor (environment: Environment, key: string, operation: Operation) {
    this.#environment = environment
    this.key = key
    this.operation = operation
    if (operation.isLive) return
    this.field = operation.plan.root(operation.variables).fields[0]
    const { schema } = operation.plan.bound
    const { args, directives } = this.#readRootField()
    this.argumentFingerprints = fingerprintsOf(args, this.field.definition.args)
    this.#directives = directives.length === 0
      ? NO_DIRECTIVES
      : directives.map(({ name, arguments: given }) => {
          return { name, arguments: fingerprintsOf(given, schema.getDirective(name)!.args) }
        })
  }

  /** Whether the root field's arguments and directives match. Throws what a function in the filter throws. */
  matches ({ arguments: wanted, directives = [], matchOmitted, testArgument, testDirective }: Matcher): boolean {
    if (wanted !== undefined && !hasAll(this.argumentFingerprints, wanted, matchOmitted)) return false
    for (const directive of directives) {
      const own = this.#directives.filter(({ name }) => name === directive.name)
      const found = own.some((each) => hasAll(each.arguments, directive.arguments, matchOmitted))
      if (own.length === 0 ? !matchOmitted : !found) return false
    }
    if (testArgument === undefined && testDirective === undefined) return true
    const root = this.#readRootField()
    if (testArgument && !Object.entries(root.args).every((entry) => toVerdict(testArgument(...entry)))) return false
    return testDirective === undefined || root.directives.every((directive) => toVerdict(testDirective(directive)))
  }

  /** The root field's arguments and directives, as copies that the application may keep. */
  #readRootField (): { args: Arguments, directives: Directive[] } {
    const run = new Execution(this.#environment, this.operation, NOBODY, undefined)
    return { args: argumentsOf(this.field, run), directives: directivesOf(this.field.nodes[0].directives, run) }
  }
}
