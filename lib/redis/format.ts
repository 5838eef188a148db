import { defaultStringifyOperations, DevalueError, parse, stringify } from 'devalue'
import { type Message, UsageError } from '../core/index.js'

/** Goes with every entry. Raise it when an older release could misread what `encode` writes. */
export const VERSION = '1'

/** One entry of a field's stream. Its ID is `<base>-<sequence>`. */
export interface StoredEntry {
  readonly base: number
  readonly sequence: number
  readonly version?: string
  readonly epoch?: string
  /** When it was stored, by Redis's clock. */
  readonly time: number
  /** The key under which the publishing process keeps the call's `launch` option. Empty where it kept none. */
  readonly origin?: string
  readonly data?: string
}

export type RawEntry = [id: string, pairs: string[]]

export function readEntry ([id, pairs]: RawEntry): StoredEntry {
  const values = new Map<string, string>()
  for (let i = 0; i < pairs.length; i += 2) values.set(pairs[i], pairs[i + 1])
  const [base, sequence] = id.split('-').map(Number)
  return {
    base,
    sequence,
    version: values.get('v'),
    epoch: values.get('epoch'),
    time: Number(values.get('time')) || 0,
    origin: values.get('origin'),
    data: values.get('data')
  }
}

const TRANSFERABLE_CLASSES = new Set(['Array', 'Date', 'Map', 'Set'])

const operations = {
  // devalue would let a subclass or a Buffer arrive as its base class, without its methods. With the tag of a plain
  // object, devalue refuses them.
  tagOf (value: object): string {
    const tag = defaultStringifyOperations.tagOf(value)
    return tag !== 'Object' && TRANSFERABLE_CLASSES.has(tag) && className(value) === tag ? tag : 'Object'
  }
}

export function encode ({ kind, filter, subscriptionObject, sentAt }: Message): string {
  const members = Object.entries({ kind, filter, subscriptionObject, sentAt }).filter(([, value]) => value != null)
  try {
    return stringify(Object.fromEntries(members), undefined, { operations })
  } catch (error) {
    const problem = error instanceof DevalueError
      ? `${error.path.slice(1)} ${describe(error.value)}`
      : `reading it failed (${String(error)})`
    throw new UsageError(
      'FST_GQL_NOT_TRANSFERABLE',
      `${kind}() can't send this through Redis: ${problem}. `
      + 'Plain objects, arrays, primitives, Dates, Maps and Sets travel; "local: true" keeps a call in this process.',
      { cause: error }
    )
  }
}

/** Throws for an entry that this release can't read. */
export function decode (field: string, { version, data }: StoredEntry): Message {
  if (version !== VERSION) {
    throw new Error(`Expected an entry of format version ${VERSION}, got version ${version ?? 'none'}`)
  }
  const message = parse(data ?? '') as Omit<Message, 'field'>
  if (message.kind !== 'deliver' && message.kind !== 'complete') {
    throw new Error(`Expected an entry of the kind "deliver" or "complete", got "${message.kind}"`)
  }
  return { ...message, field }
}

function describe (value: unknown): string {
  if (typeof value !== 'object' || value === null) return `is a ${typeof value}`
  const name = className(value)
  if (name !== 'Object') return `is an instance of ${name || 'a class'}`
  if (Object.hasOwn(value, '__proto__')) return 'has a key named "__proto__"'
  if ('then' in value && typeof value.then === 'function') return 'has a method named "then"'
  return Object.getOwnPropertySymbols(value).length > 0 ? 'has a symbol for a key' : 'inherits from another object'
}

/** Classes are compared by name, since a test runner's sandbox has a `Date` and an `Array` of its own. */
function className (value: object): string {
  return (Object.getPrototypeOf(value) as object | null)?.constructor?.name ?? 'Object'
}
