import { isEnumType, isObjectType, isScalarType, type GraphQLNamedType } from 'graphql'
import { didYouMean } from '../../core/index.js'
import { SchemagenError } from '../input/errors.js'
import { CORE } from './layout.js'
import type { EmitContext } from './module.js'
import { block } from './text.js'
import { typeExpression } from './type-expression.js'

/** The type of a custom scalar that --scalar does not name. */
const UNMAPPED_SCALAR = 'string | number | boolean | bigint | object'

/** Scalars whose type is known without --scalar. */
const KNOWN_SCALARS = new Map([['Upload', 'fastify-graphql-deliver#FileUpload']])

const CORE_TYPES = ['Events', 'FieldParams', 'LiveQueryOptions', 'ServiceOptions', 'SubscriptionFieldResolvers']

const HELPER_TYPES = `export type Maybe<T> = T | null | undefined;

/** A value, or a promise of one. */
export type Value<T> = T | PromiseLike<T>;

/** Any iterable but a string. Under graphql 16, an async iterable needs the option \`incrementalDelivery\`. */
export type List<T> = readonly Value<T>[] | (Iterable<Value<T>> & object) | AsyncIterable<T>;

export type NoArgs = Record<never, never>;

export type Method<T, Args> = (args: Args, params: FieldParams) => Value<T>;

/** A field of an object: a value, a promise or a method. */
export type Field<T, Args = NoArgs> = Value<T> | Method<T, Args>;

/** A field of the subscription type. When its method is only being notified, it may return nothing. */
export type EventField<T, Args = NoArgs> = Value<T> | Method<Maybe<T>, Args>;

export type Resolver<Parent, T, Args = NoArgs> = (parent: Parent, args: Args, params: FieldParams) => Value<T>;

export type EventResolver<Event, T, Args = NoArgs> =
  | Resolver<Event, Maybe<T>, Args>
  | {
    resolve?: Resolver<Event, Maybe<T>, Args>;
    authorize?: Method<boolean, Args>;
    accepts?: Resolver<Event, unknown, Args>;
    initial?: Method<Event, Args>;
    latest?: SubscriptionFieldResolvers['latest'];
    share?: SubscriptionFieldResolvers['share'];
    subscribe?: Resolver<unknown, AsyncIterable<Event>, Args>;
  };

export interface AbstractResolvers<T, Name> {
  __resolveType?: (value: T, params: FieldParams) => Value<Maybe<Name>>;
}

export type TypeTest = (value: object, params: FieldParams) => Value<boolean>;

export type Only<T, Name extends keyof T> = Pick<T, Name>;

export type Inherited<Name> = Name extends keyof Object ? Object[Name] : never;

/**
 * With live queries on, \`eventState\` is also called for their runs, as the field '@live'. \`Live\` is the type of
 * the value given. A spread of other options gives the option's whole type, which is not taken for on.
 */
export type WithLiveRuns<E extends Events, Live> = [Live] extends [false | undefined]
  ? E
  : boolean | LiveQueryOptions extends Live ? E : E & { '@live': { arguments: never; subscriptionObject: object } };

/** The last member constrains nothing. It lets the compiler infer \`Live\` from the option \`liveQueries\`. */
export type CommonOptions<E extends Events, Live = undefined> =
  & Omit<ServiceOptions<WithLiveRuns<E, Live>>, 'schema' | 'resolvers' | 'query' | 'mutation' | 'subscription'>
  & { liveQueries?: Live extends symbol ? Live : unknown };`

/** Written only under --no-stubs, where the compiler has to find the fields that nothing implements. */
const NO_STUBS_TYPES = `/** Asks for a resolver for each of these fields. */
export type Needs<Name extends string, TypeResolvers, Fields> = [Fields] extends [never]
  ? unknown
  : { resolvers: Record<Name, Required<Pick<TypeResolvers, Fields & keyof TypeResolvers>>> };

/** A root type needs its object, or a resolver for every field. */
export type RootNeeds<Option extends string, Name extends string, T, TypeResolvers> =
  | Record<Option, T>
  | Needs<Name, TypeResolvers, keyof T>;

/** A type needs a resolver for every field that its model lacks, or holds as another type. */
export type ModelNeeds<Model, Name extends string, T, TypeResolvers> = Needs<Name, TypeResolvers, {
  [F in keyof T & keyof TypeResolvers]: F extends keyof Model ? (Model[F] extends T[F] ? never : F) : F;
}[keyof T & keyof TypeResolvers]>;`

/**
 * The file of helper types. The types from --scalar and --model are written here too, where no schema type
 * can shadow a global. So `--scalar Date=Date` means JavaScript's Date.
 */
export function support ({ layout, command }: EmitContext, notes: string[]): string {
  const scalars = layout.types.filter(isScalarType)
  checkNames('--scalar', 'a custom scalar', command.scalars, scalars)
  checkNames(
    '--model',
    'an object type or an enum',
    command.models,
    layout.types.filter((type) => isObjectType(type) || isEnumType(type))
  )

  const member = (name: string, type: string): string => `${name}: ${typeExpression(type, command.out, notes)};`
  const scalarType = (name: string): string => command.scalars.get(name) ?? KNOWN_SCALARS.get(name) ?? UNMAPPED_SCALAR
  const modelNames = [...command.models.keys()].sort()
  return [
    `${block('import type', CORE_TYPES, ',\n')} from '${CORE}';`,
    block('export interface Scalars', scalars.map(({ name }) => member(name, scalarType(name)))),
    block('export interface Models', modelNames.map((name) => member(name, command.models.get(name)!))),
    HELPER_TYPES,
    ...command.stubs ? [] : [NO_STUBS_TYPES]
  ].join('\n\n')
}

function checkNames (option: string, kind: string, given: Map<string, string>, types: GraphQLNamedType[]): void {
  const known = types.map(({ name }) => name)
  for (const name of given.keys()) {
    if (!known.includes(name)) {
      throw new SchemagenError(`${option} expects ${kind} of the schema, got "${name}".${didYouMean(name, known)}`)
    }
  }
}
