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

/** Each generated schema adds its events here, under a key of its own. */
export interface GeneratedSchemas {}

/** The events of any generated schema in the program. Without one, any events. */
export type GeneratedEvents = [keyof GeneratedSchemas] extends [never]
  ? Events
  : GeneratedSchemas[keyof GeneratedSchemas]

/** Picks subscriptions. All of its members must hold. */
export interface Filter<Arguments = object> {
  arguments?: Partial<Arguments> | ((name: string, value: unknown) => boolean)
  directives?: ReadonlyArray<{ name: string, arguments?: object }> | ((directive: Directive) => boolean)
  /** What a subscription left out, and has no default for, counts as matching. */
  matchOmitted?: boolean
  audience?: string | readonly string[]
}

// `E extends unknown` takes a union of schemas one by one, so that a call must fit one of them whole.
export type EventName<E extends Events> = E extends unknown ? keyof E & string : never

/** What the option `eventState` is told of an event. */
export type EventDetails<E extends Events = Events> = E extends unknown
  ? { [Field in keyof E & string]: { field: Field, subscriptionObject: E[Field]['subscriptionObject'] } }[keyof E
    & string]
  : never

export type DeliverOptions<E extends Events = Events, Name extends string = string> = E extends unknown
  ? { [Field in keyof E & Name]: Delivery<Field, E[Field]> }[keyof E & Name]
  : never

/** The options for the field that a call names. Against all fields, a type error may describe the wrong one. */
export type DeliverCall<E extends Events, Name extends string> = { field: Name } & DeliverOptions<E, Name>

interface Delivery<Field, Shape extends EventShape> {
  field: Field
  filter?: SubscriptionKey | Filter<Shape['arguments']>
  subscriptionObject?: Shape['subscriptionObject']
  launch?: Launch
  /** Keeps the event in this process, and out of the history. */
  local?: boolean
}

export type CountOptions<E extends Events = Events> = Selection<undefined | '@live', object> | (E extends unknown
  ? { [Field in keyof E & string]: Selection<Field, E[Field]['arguments']> & { field: Field } }[keyof E & string]
  : never)

interface Selection<Field, Arguments> {
  field?: Field
  filter?: SubscriptionKey | Filter<Arguments>
}

export type CompleteOptions<E extends Events = Events> = CountOptions<E> & { local?: boolean }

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
