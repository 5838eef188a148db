import { DirectiveLocation, GraphQLDirective, type OperationDefinitionNode } from 'graphql'
import { checkOptions, is, type Rule } from '../../support/check.js'

export interface LiveQueryOptions {
  /**
   * Lets clients with the same query share its runs, as subscribers share an event's execution. This is your word that
   * query resolvers, too, learn who is asking from the state alone, and not from async storage.
   * @default false
   */
  share?: boolean
  /**
   * The least milliseconds between two runs of one query. The first change after a quiet spell runs at once.
   * @default 100
   */
  interval?: number
  /**
   * Runs each query again after so many milliseconds without a run, for changes that nobody calls `invalidate` for.
   * @default off
   */
  poll?: number
  /**
   * The id by which the application names an object in `invalidate`. It compares as an `ID` does.
   * @default (object) => object.id
   */
  // eslint-disable-next-line @typescript-eslint/no-explicit-any -- The object is whatever a resolver returned.
  idOf?: (object: any, typeName: string) => unknown
}

export type LiveSettings = Required<Omit<LiveQueryOptions, 'poll'>> & Pick<LiveQueryOptions, 'poll'>

export const LIVE_DIRECTIVE = new GraphQLDirective({
  name: 'live',
  description: 'Sends a new result whenever the last one is out of date.',
  locations: [DirectiveLocation.QUERY]
})

export function asksToBeLive ({ directives }: OperationDefinitionNode): boolean {
  return directives?.some(({ name }) => name.value === LIVE_DIRECTIVE.name) ?? false
}

const isDelay = (value: unknown): value is number => typeof value === 'number' && value >= 0 && value < 2 ** 30
const RULES: Record<keyof LiveQueryOptions, Rule> = {
  share: is.boolean,
  interval: ['a number of milliseconds', isDelay],
  poll: ['a positive number of milliseconds', (value) => isDelay(value) && value > 0],
  idOf: is.function
}

/** Checks the option `liveQueries`, and fills in its defaults. */
export function readLiveSettings (option: boolean | LiveQueryOptions | undefined): LiveSettings | undefined {
  if (option === undefined || option === false) return undefined
  const given = option === true ? {} : option
  checkOptions('liveQueries', given, RULES)
  const { share = false, interval = 100, poll, idOf = (object: { id?: unknown }): unknown => object.id } = given
  return { share, interval, poll, idOf }
}
