import type { Directive, Launch } from './types.js'

/** Identifies one subscription in this process: a positive integer, never reused. */
export type SubscriptionKey = number

/** What the compiler knows of one field of the subscription type. */
export interface EventShape {
  arguments: object
  subscriptionObject: object
}

/** The fields of a subscription type, by name. Generated code narrows this. */
export type Events = Record<string, EventShape>

/** Picks subscriptions. All of its members must hold. */
export interface Filter<Arguments = object> {
  arguments?: Partial<Arguments> | ((name: string, value: unknown) => boolean)
  directives?: ReadonlyArray<{ name: string, arguments?: object }> | ((directive: Directive) => boolean)
  /** What a subscription left out, and has no default for, counts as matching. */
  matchOmitted?: boolean
  audience?: string | readonly string[]
}

export type DeliverOptions<E extends Events = Events> = {
  [Field in keyof E & string]: {
    field: Field
    filter?: SubscriptionKey | Filter<E[Field]['arguments']>
    subscriptionObject?: E[Field]['subscriptionObject']
    launch?: Launch
    /** Keeps the event in this process, and out of the history. */
    local?: boolean
  }
}[keyof E & string]

export interface CountOptions<E extends Events = Events> {
  field?: keyof E & string
  filter?: SubscriptionKey | Filter
}

export interface CompleteOptions<E extends Events = Events> extends CountOptions<E> {
  local?: boolean
}
