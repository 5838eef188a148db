import type { Directive, Launch } from './types.js'

/** Identifies one subscription in this process: a positive integer, never reused. */
export type SubscriptionKey = number

/** What the compiler knows of one field of the subscription type. */
export interface EventShape {
  /** The field's arguments, as a filter gives them. */
  arguments: object
  /** The root value of the field's events. */
  subscriptionObject: object
}

/** The fields of a subscription type, by name. Generated code narrows this. */
export type Events = Record<string, EventShape>

/** Each generated schema adds its events here, under a key of its own. */
export interface GeneratedSchemas {}

/** The events of any generated schema in the program. Without one, any events. */
export type GeneratedEvents = [keyof GeneratedSchemas] extends [never]
  ? Events
  : GeneratedSchemas[keyof GeneratedSchemas]

/** Each generated schema adds the type names that `invalidate` takes here, under its key in `GeneratedSchemas`. */
export interface GeneratedTypeNames {}

/**
 * The type names of any generated schema in the program. Any string for a service whose events are not typed, or if
 * some schema's code was generated without its type names.
 */
export type AnyTypeName<E extends Events> = string extends keyof E
  ? string
  : keyof GeneratedSchemas extends keyof GeneratedTypeNames
    ? [keyof GeneratedTypeNames] extends [never] ? string : GeneratedTypeNames[keyof GeneratedTypeNames]
    : string

/** Picks subscriptions. All of its members must hold. */
export interface Filter<Arguments = object> {
  /**
   * Matches a subscription that has each of these arguments with an equal value. It may have more. A function must
   * accept each argument that the subscription has.
   * @example arguments: { room: 'lobby' }
   */
  arguments?: Partial<Arguments> | ((name: string, value: unknown) => boolean)
  /**
   * Matches a subscription whose root field has each of these directives, with at least these arguments. A function
   * must accept each directive that the field has.
   * @example directives: [{ name: 'priority', arguments: { level: 'HIGH' } }]
   */
  directives?: ReadonlyArray<{
    /** The directive's name, without its at sign. */
    name: string
    /** The arguments that it must have, with equal values. */
    arguments?: object
  }> | ((directive: Directive) => boolean)
  /**
   * With `arguments` or `directives`: a subscription that left an argument out, and has no default for it, matches any
   * value of it.
   * @default false
   */
  matchOmitted?: boolean
  /**
   * Matches a subscription that the option `audiences` put into this audience, or into any of a list.
   * @example audience: 'user:42'
   */
  audience?: string | readonly string[]
}

// `E extends unknown` takes a union of schemas one by one, so that a call must fit one of them whole.
/** The name of a field of the subscription type. */
export type EventName<E extends Events> = E extends unknown ? keyof E & string : never

/** What the option `eventState` is told of an event. */
export type EventDetails<E extends Events = Events> = E extends unknown
  ? { [Field in keyof E & string]: EventOn<Field, E[Field]> }[keyof E & string]
  : never

interface EventOn<Field, Shape extends EventShape> {
  /** The subscription field that the event is for, or `'@live'` for a run of a live query. */
  field: Field
  /** The event's root value. For a live query, the option `query`, or else an empty object. */
  subscriptionObject: Shape['subscriptionObject']
}

/** The argument of `deliver`. */
export type DeliverOptions<E extends Events = Events, Name extends string = string> = E extends unknown
  ? { [Field in keyof E & Name]: Delivery<Field, E[Field]> }[keyof E & Name]
  : never

/** The options for the field that a call names. Against all fields, a type error may describe the wrong one. */
export type DeliverCall<E extends Events, Name extends string> = {
  /** A field of the subscription type, by its name and never by a client's alias. */
  field: Name
} & DeliverOptions<E, Name>

interface Delivery<Field, Shape extends EventShape> {
  /** A field of the subscription type, by its name and never by a client's alias. */
  field: Field
  /** Who gets the event. Leave it out for everyone on the field. `undefined` is refused, and is never a broadcast. */
  filter?: SubscriptionKey | Filter<Shape['arguments']>
  /**
   * The root value of the event's executions. Don't change it after the call.
   * @default the service's option `subscription`
   * @example subscriptionObject: { posted: message }
   */
  subscriptionObject?: Shape['subscriptionObject']
  /**
   * How this event's resolvers are called in this process. The service's option `launch` does not apply.
   * @default 'sync'
   */
  launch?: Launch
  /**
   * Keeps the event in this process, and out of the history.
   * @default false
   */
  local?: boolean
}

/** The argument of `count`. */
export type CountOptions<E extends Events = Events> = Selection<undefined | '@live', object> | (E extends unknown
  ? { [Field in keyof E & string]: Selection<Field, E[Field]['arguments']> & {
    /** A field of the subscription type. */
    field: Field
  } }[keyof E & string]
  : never)

interface Selection<Field, Arguments> {
  /** A field of the subscription type, or `'@live'` for live queries. Leave it out for all of them. */
  field?: Field
  /** A subscription's key, or what the subscriptions must match. Live queries match only by key or audience. */
  filter?: SubscriptionKey | Filter<Arguments>
}

/** The argument of `complete`. It needs a `field`, or a `filter` that asks something. */
export type CompleteOptions<E extends Events = Events> = CountOptions<E> & {
  /**
   * Ends only the subscriptions in this process, and keeps the call out of the history.
   * @default false
   */
  local?: boolean
}

/** What has changed, as `invalidate` takes it. */
export type Invalidation<TypeName extends string = string>
  = | {
    /** An object type, or an interface or union for all its object types. */
    type: TypeName
    /** Names one object. Leave it out for an insert, a delete, or a change that moves a row into a list. */
    id?: string | number | bigint | object
  }
  | {
    /** A key that resolvers give to `dependsOn`. */
    key: string
  }
