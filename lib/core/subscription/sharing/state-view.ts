import { inspect } from 'node:util'
import { ABSENT, INCOMPARABLE, memberOf, PROTOTYPE } from './state-reads.js'

/** Hears how a view is used, before the use takes effect. */
export interface ViewObserver {
  readMember (key: PropertyKey, value: unknown): void
  /** A use that can't be compared between states. `what` describes it. */
  usedOpaquely (what: string): void
}

/** The object behind a view is empty, and it is what `console.log` would show. */
class ViewTarget {
  [inspect.custom] (): object {
    return { ...this }
  }
}

/**
 * The traps of a view. A proxy must agree with its target about whatever can't change, and the state may be frozen
 * while the view differs from it. So the target is an empty object, which gets only what is frozen through the view.
 */
class ViewHandler implements ProxyHandler<object> {
  view: object | undefined
  readonly #state: object
  readonly #common: object
  readonly #observer: ViewObserver
  /** The common members that this execution has replaced, and that it now reads from the state. */
  #replaced: Set<PropertyKey> | undefined

  constructor (state: object, common: object, observer: ViewObserver) {
    this.#state = state
    this.#common = common
    this.#observer = observer
  }

  get (_target: object, key: PropertyKey): unknown {
    if (this.#isCommon(key)) return Reflect.get(this.#common, key)
    const member = this.#read(key)
    if (member !== INCOMPARABLE) return member === ABSENT ? undefined : member
    const state = this.#state
    const value: unknown = Reflect.get(state, key)
    // A method may use private fields, which only the real state has.
    const isMethod = typeof value === 'function' && key !== 'constructor' && !Object.hasOwn(state, key)
    return isMethod ? value.bind(state) : value
  }

  has (_target: object, key: PropertyKey): boolean {
    if (this.#isCommon(key)) return true
    this.#read(key)
    return key in this.#state
  }

  getOwnPropertyDescriptor (target: object, key: PropertyKey): PropertyDescriptor | undefined {
    const isCommon = this.#isCommon(key)
    if (!isCommon) this.#observer.usedOpaquely(`the descriptor of "${String(key)}"`)
    const fixed = Object.getOwnPropertyDescriptor(target, key)
    if (fixed?.configurable === false) return fixed
    if (isCommon) return { value: Reflect.get(this.#common, key), writable: true, enumerable: true, configurable: true }
    const own = Object.getOwnPropertyDescriptor(this.#state, key)
    return own && { ...own, configurable: true }
  }

  getPrototypeOf (): object | null {
    this.#read(PROTOTYPE)
    return Object.getPrototypeOf(this.#state) as object | null
  }

  ownKeys (): Array<string | symbol> {
    this.#observer.usedOpaquely('the list of members')
    const common = Reflect.ownKeys(this.#common).filter((key) => this.#isCommon(key))
    return [...new Set([...Reflect.ownKeys(this.#state), ...common])]
  }

  set (target: object, key: PropertyKey, value: unknown, receiver: unknown): boolean {
    // `Object.create(view)` makes a context of its own, which takes its own writes.
    if (receiver !== this.view) return Reflect.set({}, key, value, receiver)
    this.#write(key)
    return Reflect.set(this.#state, key, value) && (!Object.hasOwn(target, key) || Reflect.set(target, key, value))
  }

  defineProperty (target: object, key: PropertyKey, descriptor: PropertyDescriptor): boolean {
    const onlyFreezes = this.#isCommon(key) && !('value' in descriptor) && !('get' in descriptor)
    if (!onlyFreezes) {
      this.#write(key)
      if (!Reflect.defineProperty(this.#state, key, descriptor)) return false
    }
    if (descriptor.configurable !== false) return true
    return Reflect.defineProperty(target, key, { ...this.getOwnPropertyDescriptor(target, key), ...descriptor })
  }

  deleteProperty (target: object, key: PropertyKey): boolean {
    this.#write(key)
    return Reflect.deleteProperty(this.#state, key) && Reflect.deleteProperty(target, key)
  }

  setPrototypeOf (_target: object, prototype: object | null): boolean {
    this.#observer.usedOpaquely('the prototype, to change it')
    return Reflect.setPrototypeOf(this.#state, prototype)
  }

  preventExtensions (target: object): boolean {
    for (const key of this.ownKeys()) Reflect.defineProperty(target, key, this.getOwnPropertyDescriptor(target, key)!)
    Reflect.setPrototypeOf(target, this.getPrototypeOf())
    return Reflect.preventExtensions(this.#state) && Reflect.preventExtensions(target)
  }

  #isCommon (key: PropertyKey): boolean {
    return key in this.#common && !(key in Object.prototype) && !this.#replaced?.has(key)
  }

  #read (key: PropertyKey): unknown {
    const value = memberOf(this.#state, key)
    this.#observer.readMember(key, value)
    return value
  }

  #write (key: PropertyKey): void {
    this.#observer.usedOpaquely(`"${String(key)}", to write it`)
    if (this.#isCommon(key)) (this.#replaced ??= new Set()).add(key)
  }
}

/** One execution's own object for a subscriber's state, in which `common`'s members stand in for the state's. */
export function createStateView (state: object, common: object, observer: ViewObserver): object {
  const handler = new ViewHandler(state, common, observer)
  return handler.view = new Proxy(new ViewTarget(), handler)
}
