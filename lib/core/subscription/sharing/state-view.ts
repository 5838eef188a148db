import { inspect } from 'node:util'
import type { DeepNames } from '../registry/options.js'
import {
  ABSENT, type Depth, getsView, INCOMPARABLE, memberOf, PROTOTYPE, type Reader, SeenObjects, type StateReads
} from './state-reads.js'

/** Tells a view whose code is reading it. */
export interface ReaderSource {
  /** `takenBy` is the one that first took the view's object from the state. */
  readerOf (takenBy: Reader | undefined): Reader
}

/** `console.log` shows the target behind a proxy, which is empty. These targets show their view's members instead. */
class ObjectTarget {
  [inspect.custom] (): object {
    return { ...this }
  }
}

class ArrayTarget extends Array {
  [inspect.custom] (): unknown[] {
    return [...this]
  }
}

/** One execution's views of a subscriber's state: of the state itself, and of the objects under `share.deep`. */
export class StateViews {
  /** Absent where nobody shares the execution. */
  readonly reads: StateReads | undefined
  readonly readers: ReaderSource
  readonly root: object
  readonly #state: object
  readonly #handlers: ViewHandler[]
  #seen: SeenObjects | undefined

  /** `common`'s members stand in for the state's. */
  constructor (state: object, common: object, names: DeepNames, reads: StateReads | undefined, readers: ReaderSource) {
    this.reads = reads
    this.readers = readers
    this.#state = state
    this.#handlers = [new ViewHandler(this, 0, state, common, names, '', undefined)]
    this.root = this.#handlers[0].view
  }

  /** The same object gives the same view. `names` are those that `share.deep` has below this path, if it names it. */
  handlerOf (object: object, names: DeepNames | undefined, path: string, takenBy: Reader): ViewHandler {
    const number = (this.#seen ??= new SeenObjects(this.#state)).numberOf(object)
    const handler = this.#handlers[number] ??= new ViewHandler(this, number, object, undefined, names, path, takenBy)
    if (names !== undefined) handler.addNames(names)
    return handler
  }

  /** A view that is written onto the real state would outlive its execution, so its object is written instead. */
  realOf (value: unknown): unknown {
    const number = this.#handlers.findIndex(({ view }) => view === value)
    return number > 0 ? this.#seen!.list[number] : value
  }
}

/**
 * The traps of one view. A proxy must agree with its target about whatever can't change, and the real object may be
 * frozen while the view differs from it. So the target is empty, and gets only what is frozen through the view.
 */
class ViewHandler implements ProxyHandler<object> {
  readonly view: object
  readonly number: number
  readonly #views: StateViews
  readonly #object: object
  /** Only the view of the state itself has common members. */
  readonly #common: object | undefined
  readonly #path: string
  readonly #takenBy: Reader | undefined
  /** Undefined for an object that `share.deep` does not name itself. */
  #names: DeepNames | undefined
  /** The common members that this execution has replaced, and that it now reads from the state. */
  #replaced: Set<PropertyKey> | undefined

  constructor (
    views: StateViews, number: number, object: object, common: object | undefined, names: DeepNames | undefined,
    path: string, takenBy: Reader | undefined
  ) {
    this.#views = views
    this.number = number
    this.#object = object
    this.#common = common
    this.#names = names
    this.#path = path
    this.#takenBy = takenBy
    this.view = new Proxy(Array.isArray(object) ? new ArrayTarget() : new ObjectTarget(), this)
  }

  /** For an object that is reached by a second path. */
  addNames (names: DeepNames): void {
    if (names !== this.#names) this.#names = new Map([...names, ...this.#names ?? []])
  }

  get (_target: object, key: PropertyKey): unknown {
    if (this.#isCommon(key)) return Reflect.get(this.#common!, key)
    const object = this.#object
    const { reads } = this.#views
    const member = reads?.isOpen ? this.#read(key) : INCOMPARABLE
    if (member !== INCOMPARABLE) return member === ABSENT ? undefined : member
    // Nothing is compared from here on, which is all that most personal executions need.
    const value: unknown = Reflect.get(object, key)
    if (typeof value === 'object') return this.#viewOf(key, value)?.view ?? value
    // A method may use private fields, which only the real object has.
    const isInherited = typeof value === 'function' && key !== 'constructor' && !Object.hasOwn(object, key)
    return isInherited && memberOf(object, key) === INCOMPARABLE ? value.bind(object) : value
  }

  has (_target: object, key: PropertyKey): boolean {
    if (this.#isCommon(key)) return true
    this.#read(key)
    return key in this.#object
  }

  getOwnPropertyDescriptor (target: object, key: PropertyKey): PropertyDescriptor | undefined {
    const isCommon = this.#isCommon(key)
    if (!isCommon) this.#noteOpaque(key, 'by its descriptor')
    const fixed = Object.getOwnPropertyDescriptor(target, key)
    if (fixed?.configurable === false && !fixed.writable) return fixed
    const configurable = fixed?.configurable ?? true
    if (isCommon) return { value: Reflect.get(this.#common!, key), writable: true, enumerable: true, configurable }
    const own = Object.getOwnPropertyDescriptor(this.#object, key)
    if (own === undefined) return undefined
    if ('value' in own) own.value = this.#viewOf(key, own.value)?.view ?? own.value
    // An array's `length` is there on the target too, and writable.
    return { ...own, configurable, ...!configurable && { writable: true } }
  }

  getPrototypeOf (): object | null {
    this.#read(PROTOTYPE)
    return Object.getPrototypeOf(this.#object) as object | null
  }

  ownKeys (): Array<string | symbol> {
    this.#noteOpaque(undefined, 'by the list of its members, as a spread or JSON.stringify does')
    const common = Reflect.ownKeys(this.#common ?? {}).filter((key) => this.#isCommon(key))
    return [...new Set([...Reflect.ownKeys(this.#object), ...common])]
  }

  set (target: object, key: PropertyKey, value: unknown, receiver: unknown): boolean {
    // `Object.create(view)` makes a context of its own, which takes its own writes.
    if (receiver !== this.view) return Reflect.set({}, key, value, receiver)
    this.#write(key)
    if (!Reflect.set(this.#object, key, this.#views.realOf(value))) return false
    return !Object.hasOwn(target, key) || Reflect.set(target, key, value)
  }

  defineProperty (target: object, key: PropertyKey, descriptor: PropertyDescriptor): boolean {
    const onlyFreezes = this.#isCommon(key) && !('value' in descriptor) && !('get' in descriptor)
    if (!onlyFreezes) {
      this.#write(key)
      if (!Reflect.defineProperty(this.#object, key, descriptor)) return false
    }
    if (descriptor.configurable !== false) return true
    return Reflect.defineProperty(target, key, { ...this.getOwnPropertyDescriptor(target, key), ...descriptor })
  }

  deleteProperty (target: object, key: PropertyKey): boolean {
    this.#write(key)
    return Reflect.deleteProperty(this.#object, key) && Reflect.deleteProperty(target, key)
  }

  setPrototypeOf (_target: object, prototype: object | null): boolean {
    this.#write(undefined)
    return Reflect.setPrototypeOf(this.#object, prototype)
  }

  preventExtensions (target: object): boolean {
    for (const key of this.ownKeys()) Reflect.defineProperty(target, key, this.getOwnPropertyDescriptor(target, key)!)
    Reflect.setPrototypeOf(target, this.getPrototypeOf())
    return Reflect.preventExtensions(this.#object) && Reflect.preventExtensions(target)
  }

  #isCommon (key: PropertyKey): boolean {
    if (this.#common === undefined) return false
    return key in this.#common && !(key in Object.prototype) && !this.#replaced?.has(key)
  }

  #depthOf (key: PropertyKey): Depth {
    if (this.#names?.has(key)) return 'named'
    return this.number === 0 || key === PROTOTYPE || key === Symbol.unscopables ? 'identity' : 'plain'
  }

  /** A path stops one step below a named member, so that the figures don't have a cause for each item of a list. */
  #pathOf (key: PropertyKey | undefined): string {
    const stops = this.#names === undefined || key === undefined || key === PROTOTYPE || Array.isArray(this.#object)
    if (stops) return this.#path || 'state'
    return this.#path === '' ? String(key) : `${this.#path}.${String(key)}`
  }

  #viewOf (key: PropertyKey, value: unknown): ViewHandler | undefined {
    if (!getsView(value, this.#depthOf(key))) return undefined
    const { reads, readers } = this.#views
    const path = reads === undefined ? '' : this.#pathOf(key)
    return this.#views.handlerOf(value, this.#names?.get(key), path, readers.readerOf(this.#takenBy))
  }

  /** Notes a read, and gives the member's view, its value, `ABSENT` or `INCOMPARABLE`. */
  #read (key: PropertyKey): unknown {
    const { reads, readers } = this.#views
    const value = memberOf(this.#object, key)
    const depth = this.#depthOf(key)
    const inner = this.#viewOf(key, value)
    if (reads !== undefined && !reads.has(this.number, key, depth, value)) {
      const by = readers.readerOf(this.#takenBy)
      reads.noteMember({ owner: this.number, key, depth, value, target: inner?.number, path: this.#pathOf(key), by })
    }
    return inner?.view ?? value
  }

  #noteOpaque (key: PropertyKey | undefined, remark: string): void {
    this.#views.reads?.noteOpaque(this.#views.readers.readerOf(this.#takenBy), this.#pathOf(key), remark)
  }

  #write (key: PropertyKey | undefined): void {
    this.#noteOpaque(key, 'to write on it')
    if (key !== undefined && this.#isCommon(key)) (this.#replaced ??= new Set()).add(key)
  }
}
